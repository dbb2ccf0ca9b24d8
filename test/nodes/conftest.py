import os

import pytest
import rclpy
from harness import Rig

from mot_ros.ros.launching.process import stay_on_this_machine


@pytest.fixture(scope="session", autouse=True)
def ros():
    stay_on_this_machine()
    # Humble always checks the types of message fields. This makes the nodes do so on later distributions too.
    os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
    rclpy.init()
    yield
    rclpy.shutdown()


@pytest.fixture
def rig(tmp_path):
    own = Rig(tmp_path)
    yield own
    own.close()


other_rig = pytest.fixture(name="other_rig")(rig.__wrapped__)
