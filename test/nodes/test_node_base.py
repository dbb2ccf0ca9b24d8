"""Every node reports its own failures, says when it compiles, and keeps nothing over a lifecycle cycle."""

import gc
import weakref

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from harness import wait_until
from rclpy.executors import SingleThreadedExecutor

from mot_ros.core.jit import numba
from mot_ros.ros.node.base import ManagedNode


class State:
    def __init__(self):
        self.itself = self  # As in a pipeline, only the garbage collector can free it.


class Probe(ManagedNode):
    broken, rebuilt = False, 0

    def configure(self, settings, changed):
        self.state = State()

    def work(self):
        if self.broken:
            raise ZeroDivisionError
        self.wake.wait(0.01)
        return 0.0

    def recover(self):
        self.rebuilt += 1


@pytest.fixture
def probe(rig):
    node, executor = Probe(f"probe_{rig.namespace[1:]}"), SingleThreadedExecutor()
    executor.add_node(node)
    arrays = rig.listen(DiagnosticArray, "/diagnostics")

    def latest():
        executor.spin_once(0.02)
        own = [each.status[0] for each in arrays if each.status[0].name == node.get_fully_qualified_name()]
        return own[-1] if own else DiagnosticStatus(level=DiagnosticStatus.STALE)

    node.latest = latest
    yield node
    node.close()
    executor.shutdown()
    node.destroy_node()
    gc.unfreeze()


def test_failing_on_every_frame_is_an_error_until_a_frame_succeeds(probe):
    probe.start()
    probe.broken = True
    wait_until(lambda: probe.latest().level == DiagnosticStatus.ERROR)
    assert "frames all failed" in probe.latest().message and "ZeroDivisionError" in probe.latest().message
    assert probe.rebuilt >= 3
    probe.broken = False
    wait_until(lambda: probe.latest().level != DiagnosticStatus.ERROR)


def test_a_lifecycle_cycle_frees_the_last_configuration(probe):
    probe.trigger_configure()
    first = weakref.ref(probe.state)
    probe.trigger_cleanup(), probe.trigger_configure()
    assert first() is None


def test_a_node_says_that_it_compiles(probe, capfd):
    wait_until(lambda: probe.latest().message == "not active")
    numba.njit(lambda: 1)()
    assert "compiling for this machine" in capfd.readouterr().err
    wait_until(lambda: probe.latest().message == "compiling")
