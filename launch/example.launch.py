"""One camera, with its nodes written out: copy this into your own package, and change it."""

from launch import LaunchDescription
from launch_ros.actions import Node


def generate_launch_description() -> LaunchDescription:
    # The left names are ours, and the right ones your driver's. Add thermal/image, or depth/image, in the same way.
    camera = [("visible/image", "/camera/image_raw"), ("visible/camera_info", "/camera/camera_info")]
    # Publishes tracks. docs/parameters.md lists every setting.
    tracker = Node(
        package="mot_ros",
        executable="tracker_node",
        parameters=[{"tracker": "sparse", "max_tracks": 50}],
        remappings=camera,
        output="screen",
    )
    # Publishes image_tracks and markers for RViz, and does no work while nobody looks.
    visualizer = Node(
        package="mot_ros",
        executable="visualizer_node",
        parameters=[{"draw.trail_time": 2.0}],
        remappings=camera,
        output="screen",
    )
    # With a thermal camera, start registration_node too.
    return LaunchDescription([tracker, visualizer])
