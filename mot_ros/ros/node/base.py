"""What every node has: a lifecycle, checked parameters, diagnostics, a worker thread, and errors that do not kill."""

from __future__ import annotations

import collections
import importlib
import math
import threading
import time
import traceback
from collections.abc import Callable, Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile

from mot_ros.core.errors import InputError
from mot_ros.core.jit import on_compile
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.runtime import end_start_up
from mot_ros.core.settings import updated, walk
from mot_ros.ros.node import log, parameters
from mot_ros.ros.settings import NodeSettings

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
DISCOVERY_SECONDS = 3.0  # DDS finds a publisher within two.
_PASSING_SECONDS = 10.0  # Long enough for a person to see an event in the diagnostics.
_COMPILING_SECONDS = 60.0  # A pause this long between two kernels ends one round of compiling.
_FAILURES_FOR_ERROR = 3  # One bad frame is a warning. This many in a row mean that the node does not do its job.

REFUSED_INPUT = Notice(
    "{error}",
    "A node was sent something that it cannot use",
    "The message names the cause; the node goes on",
    passing=True,
)
INTERNAL_ERROR = Notice(
    "internal error, please report it; the node goes on:\n{trace}",
    "A fault in mot_ros",
    "Please report it. For `mot-ros`, run with `MOT_ROS_TRACEBACK=1`",
    passing=True,
)


def ros_class(name: str) -> Any:
    package, kind, class_name = name.split("/")
    return getattr(importlib.import_module(f"{package}.{kind}"), class_name)


class ManagedNode(LifecycleNode):
    """Subclasses fill in the hooks below. `work` runs on a thread of its own, and `lock` guards what it shares."""

    uses: tuple[str, ...] = ()
    """The prefixes of the parameters that the node declares."""
    writes_to: tuple[str, ...] = ()
    """Those of them that name a place to write."""

    def __init__(self, name: str) -> None:
        super().__init__(name, allow_undeclared_parameters=True, parameter_overrides=parameters.given_to_launch())
        self.uses += ("node.autostart",)
        try:
            self.settings = parameters.declare(self, self.uses)
        except InputError:
            self.destroy_node()
            raise
        self.notices = Notices(lambda message: log.warning(self, message))
        self.lock = threading.RLock()
        self.wake = threading.Event()
        self.started = self.finished = self.configured = self.active = False
        self.exit_status = 0
        self._failure = ""
        self._failed_in_a_row, self._failed_at = 0, 0.0
        self._counted: tuple[float, Mapping[str, int]] = time.monotonic(), {}
        self._notice_ages: dict[tuple[Notice, str], float] = {}
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.every(1.0, self._publish_diagnostics)
        self.add_on_set_parameters_callback(self._on_parameters)
        self._worker: threading.Thread | None = None
        self._compiled_at = self._progress_at = -math.inf
        on_compile(self._on_compile)

    def configure(self, settings: NodeSettings, changed: set[str] | None) -> None:
        """Load and compile for `settings`, or raise InputError and change nothing. `changed` is None the first time."""

    def activate(self) -> None:
        """Begin to take input."""

    def deactivate(self) -> None:
        """Stop taking input, and finish what is being written."""

    def work(self) -> float:
        """Do one piece of work. Returns how long to sleep unless `wake` is set: 0 if there was work to do."""
        return 1.0

    def recover(self) -> None:
        """Rebuild what `work` may have left half updated when it raised an internal error. Called under `lock`."""

    def report(self) -> dict[str, str]:
        """Values for `/diagnostics`."""
        return {}

    def every(self, seconds: float, callback: Callable[[], None]) -> Any:
        """A timer on the steady clock, which runs also while a simulation's clock does not."""
        return self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def is_remapped(self, name: str) -> bool:
        """Whether the user named a topic for this input, and so expects data on it. `none` turns an input off."""
        topic = self.resolve_topic_name(name)
        return topic != self.resolve_topic_name(name, only_expand=True) and not topic.endswith("/none")

    def log_download(self, share: float) -> None:
        if share >= 1 or time.monotonic() - self._progress_at > 1:
            self._progress_at = time.monotonic()
            log.info(self, f"fetching the model: {share:.0%}")

    def serve(self, kind: Any, action: Callable[[Any, Any], str]) -> None:
        """A private service named after `action`, which returns its message or raises InputError."""

        def respond(request: Any, response: Any) -> Any:
            try:
                if not self.configured:
                    raise InputError("the node is not configured yet")
                with self.lock:
                    response.message, response.success = action(request, response), True
            except (InputError, OSError) as error:
                response.message = str(error)
            return response

        self.create_service(kind, "~/" + action.__name__.lstrip("_"), respond)

    def guarded(self, action: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return action(*arguments)
        except InputError as error:
            self.notices.say(REFUSED_INPUT, error=error)
        except Exception:
            self.notices.say(INTERNAL_ERROR, trace=traceback.format_exc())
        return None

    def start(self) -> None:
        if self.settings.node.autostart:
            for transition in (self.trigger_configure, self.trigger_activate):
                if transition() != TransitionCallbackReturn.SUCCESS:
                    raise InputError(self._failure)
        else:
            name = self.get_fully_qualified_name()
            log.info(self, f"waiting for a lifecycle manager, or `ros2 lifecycle set {name} configure`, then activate")
        self.started = True

    def _on_compile(self) -> None:
        if self.finished:
            return
        since, self._compiled_at = time.monotonic() - self._compiled_at, time.monotonic()
        if since > _COMPILING_SECONDS:
            log.info(self, "compiling for this machine: it can take a minute, and later starts reuse the result")
        if since > 1 and not self.active:
            # Configuring holds up the timer that would publish them.
            self._publish_diagnostics()

    def close(self) -> None:
        if self.active:
            self.active = False
            self.wake.set()
            if self._worker:
                # A stop must take under two seconds, whatever the worker is in the middle of.
                self._worker.join(1.0)
            self.deactivate()

    def destroy_node(self) -> None:
        self.finished = True
        # rclpy leaves the state machine, which keeps the node alive.
        self._state_machine.destroy_when_not_in_use()
        super().destroy_node()

    def _transition(self, action: Callable[[], None]) -> TransitionCallbackReturn:
        try:
            action()
        except Exception as error:  # rclpy would swallow it without a word.
            self._failure = str(error) if isinstance(error, InputError) else traceback.format_exc()
            if self.started:
                log.error(self, self._failure)
            return TransitionCallbackReturn.FAILURE
        self._failure = ""
        return TransitionCallbackReturn.SUCCESS

    def on_configure(self, state: object) -> TransitionCallbackReturn:
        result = self._transition(lambda: self.configure(self.settings, None))
        self.configured = not self._failure
        end_start_up()
        return result

    def on_activate(self, state: object) -> TransitionCallbackReturn:
        result = self._transition(self.activate)
        if not self._failure:
            self.active = True
            self._worker = threading.Thread(target=self._run_worker, daemon=True)
            self._worker.start()
        return result

    def on_deactivate(self, state: object) -> TransitionCallbackReturn:
        return self._transition(self.close)

    def on_cleanup(self, state: object) -> TransitionCallbackReturn:
        self.configured = False
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: object) -> TransitionCallbackReturn:
        self.finished = True
        return self._transition(self.close)

    def _run_worker(self) -> None:
        while self.active and self._worker is threading.current_thread():
            self.wake.clear()
            pause = self.guarded(self._work_or_recover)
            if pause is None:
                self._failed_in_a_row, self._failed_at = self._failed_in_a_row + 1, time.monotonic()
            elif pause == 0 or time.monotonic() - self._failed_at > _PASSING_SECONDS:
                self._failed_in_a_row = 0
            self.wake.wait(0.01 if pause is None else pause)

    def _work_or_recover(self) -> float:
        try:
            return self.work()
        except InputError:
            raise
        except Exception:
            with self.lock:
                self.recover()
            raise

    def _on_parameters(self, given: list[Parameter]) -> SetParametersResult:
        try:
            values = parameters.values_of(given)
            settings = updated(self.settings, values)
            if foreign := [name for name in values if not name.startswith(self.uses)]:
                raise InputError(f"setting '{foreign[0]}' belongs to another node")
            changed = {name for (name, _, new), (_, _, old) in zip(walk(settings), walk(self.settings)) if new != old}
            # Anyone on the network may set a parameter, and so must not be able to choose where files go.
            if fixed := changed & set(self.writes_to):
                raise InputError(f"setting '{fixed.pop()}' names a place to write, so it is fixed at start")
            if changed and self.configured:
                self.configure(settings, changed)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.settings = settings
        return SetParametersResult(successful=True)

    def rates(self, counts: Mapping[str, int]) -> dict[str, float]:
        """How fast each count has grown since the last call, in Hz."""
        (then, before), now = self._counted, time.monotonic()
        self._counted = now, dict(counts)
        grown = {name: max(count - before.get(name, 0), 0) / (now - then) for name, count in self._counted[1].items()}
        return collections.defaultdict(float, grown)

    def _publish_diagnostics(self) -> None:
        values = self.report() if self.active else {}
        now = time.monotonic()
        for key in self.notices.active.copy():
            # Letting an event lapse clears the diagnostics, and lets the next one be said.
            if key[0].passing and now - self._notice_ages.setdefault(key, now) > _PASSING_SECONDS:
                self.notices.clear(*key)
                del self._notice_ages[key]
        problems = list(self.notices.active.copy().values())
        if failing := self.active and self._failed_in_a_row >= _FAILURES_FOR_ERROR:
            problems.insert(0, f"the last {self._failed_in_a_row} frames all failed")
        idle = "compiling" if now - self._compiled_at < 1 else "not active"
        level = DiagnosticStatus.WARN if problems else DiagnosticStatus.OK
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if self._failure or failing else level,
            name=self.get_fully_qualified_name(),
            message=self._failure or "; ".join(problems) or ("running" if self.active else idle),
            hardware_id=self.get_namespace(),
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)
