"""The time that the visualizer takes from a message of tracks to the bytes of its markers."""

import time

import numpy as np
from rclpy.serialization import deserialize_message, serialize_message
from report import table
from visualization_msgs.msg import MarkerArray

from mot_ros.behaviours.zones.rules import Rules
from mot_ros.core.types import Location, Track, TrackState
from mot_ros.io import messages
from mot_ros.ros import conversions
from mot_ros.ros.node.base import ros_class
from mot_ros.ros.settings import NodeSettings
from mot_ros.ros.view.markers import MarkerMaker, Overlays
from mot_ros.ros.view.stage import Stage
from mot_ros.scene.world import Scene

RATE, FRAMES, TIMED = 30, 120, 40
"""Trails are at their full length in the frames that are timed."""


def crowd(people):
    starts, velocities = np.random.default_rng(0).normal(0, 1, (2, people, 3)) * [[[5, 5, 0]], [[1, 1, 0]]]
    for frame in range(FRAMES):
        places = (
            Location(start + step * frame / RATE, step, np.eye(3), True) for start, step in zip(starts, velocities)
        )
        tracks = [
            Track(key, TrackState.CONFIRMED, np.ones(4), np.ones(2), np.eye(4), 1.0, 1.0, location=place)
            for key, place in enumerate(places, 1)
        ]
        header = messages.header_message(ros_class, round(1e9 * frame / RATE), "camera")
        yield messages.tracks_message(ros_class, header, tracks, (640, 480), "ground")


def measure(people):
    maker, camera, seconds = MarkerMaker(NodeSettings(), Rules()), Scene().camera, []
    for message in crowd(people):
        began, stamp_ns = time.thread_time(), messages.nanoseconds(message.header.stamp)
        maker.note(message)
        data = maker.markers(
            conversions.tracks_from(message), stamp_ns, "camera", Stage(cameras={"": camera}), Overlays()
        )
        seconds.append(time.thread_time() - began)
    began = time.thread_time()
    serialize_message(deserialize_message(data, MarkerArray))
    ours, theirs = float(np.median(seconds[-TIMED:])), time.thread_time() - began
    return people, 1000 * ours, len(data) // 1000, theirs / ours


def markers():
    heads = ["People", "CPU ms a frame", "kB", "Times faster than rclpy builds and serialises them"]
    table("Markers for RViz", heads, map(measure, (10, 100)))
