"""Running a node as a process."""

from __future__ import annotations

import contextlib
import importlib
import os
import signal
import sys
import traceback
from typing import Any, NoReturn

from mot_ros.core.errors import REFUSED, InputError
from mot_ros.core.runtime import tune_process


def main(executable: str) -> None:
    """Run the node in the module of that name, until Ctrl-C, SIGTERM or its own end."""
    tune_process()
    # Callbacks only queue messages, and should not wait 5 ms for the worker to hand over the interpreter.
    sys.setswitchinterval(0.001)
    stopping: list[int] = []
    node: Any = None
    status = 0

    def stop(number: int, _: object) -> None:
        stopping.append(number)
        if node is not None and not node.started and len(stopping) == 1:
            # Loading or compiling, which nothing but an exit can cut short. No output is open yet.
            _exit(node, 0)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    try:
        node = _create(executable)
        if not stopping:
            node.start()
            status = _spin(node, stopping)
    except InputError as error:
        print(f"{executable}: {error}", file=sys.stderr)
        status = REFUSED
    except Exception:
        traceback.print_exc()
        status = 1
    _exit(node, status)


def _create(executable: str) -> Any:
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from mot_ros.ros.node import log

    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    log.prepare()
    module = importlib.import_module(f"mot_ros.nodes.{executable}")
    return getattr(module, executable.title().replace("_", ""))()


def _spin(node: Any, stopping: list[int]) -> int:
    from rclpy.executors import SingleThreadedExecutor

    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        while not stopping and not node.finished:
            node.guarded(executor.spin_once, 0.1)
    finally:
        node.close()
        executor.shutdown()
    return node.exit_status


def _exit(node: Any, status: int) -> NoReturn:
    # Fast DDS frees its shared memory, 70 MB with the large-image profile, only when its last node is really gone.
    with contextlib.suppress(Exception):
        node.destroy_node()
        sys.modules["rclpy"].shutdown()
    sys.stdout.flush()
    # A worker may be inside a long OpenCV call, and would abort the process if the interpreter were torn down under it.
    os._exit(status)
