"""Running a node as a process."""

from __future__ import annotations

import contextlib
import importlib
import os
import signal
import sys
import traceback
from typing import Any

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
        if node is None or not node.started:
            # Importing or compiling, which nothing but an exit can cut short. No output is open yet.
            os._exit(0)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    from mot_ros.nodes import log

    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        log.prepare()
        module = importlib.import_module(f"mot_ros.nodes.{executable}")
        node = getattr(module, executable.title().replace("_", ""))()
        node.start()
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        try:
            while not stopping and not node.finished:
                node.guarded(executor.spin_once, 0.1)
        finally:
            node.close()
        status = node.exit_status
    except InputError as error:
        print(f"{executable}: {error}", file=sys.stderr)
        status = REFUSED
    except Exception:
        traceback.print_exc()
        status = 1
    with contextlib.suppress(Exception):
        node.destroy_node()
        rclpy.shutdown()
    sys.stdout.flush()
    # A worker may be inside a long OpenCV call, and would abort the process if the interpreter were torn down under it.
    os._exit(status)
