"""For pip, on a machine with no ROS. colcon builds from CMakeLists.txt."""

from setuptools import find_packages, setup

setup(
    packages=[*find_packages(include=["mot_ros*"], exclude=["mot_ros.nodes", "mot_ros.ros*"]), "mot_ros.definitions"],
    # Writing a bag needs the message definitions.
    package_dir={"mot_ros.definitions": "msg"},
    package_data={"mot_ros.definitions": ["*.msg"]},
)
