"""Running a `ros2 launch` line beside generated cameras, until all that its arguments promise has come.

With MOT_ROS_ROS2 naming a `ros2` program, the lines go to that. Otherwise the nodes that they plan are started.
"""

import os
import shlex
import signal
import subprocess
import time
from pathlib import Path

import cv2
import numpy as np
import results
import yaml
from footage import COURTYARD, DOOR, HAIR, RATE, ROBOT, ROOM, near_someone, on_someone
from geometry_msgs.msg import PoseArray, PoseStamped
from harness import RELIABLE, Rig, header, seconds_of, wait_until
from launch_line import launch, plan_of_line, play_to_the_end
from sensor_msgs.msg import Image, PointCloud2
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from mot_ros import srv
from mot_ros.geometry.transforms import Link
from mot_ros.io import messages
from mot_ros.io.decode import decode_message
from mot_ros.msg import CountArray, Event, FaceClusterArray, Track
from mot_ros.ros import conversions
from mot_ros.ros.node.base import LATCHED, ros_class
from mot_ros.scene.drive import CAMERA_FRAME, START_NS

ROS2 = os.environ.get("MOT_ROS_ROS2")
_START = START_NS / 1e9
_MOST_FRAMES = 50 * RATE


class Launch:
    def __init__(self, words):
        self._words, self._given = words, dict(word.split(":=", 1) for word in words[4:])
        self._rig, self._real, self._frame = Rig(Path.cwd(), ""), None, 0
        self._is_site, self._is_replay = (words[3] == f"{name}.launch.py" for name in ("site", "replay"))
        given = self._given
        self._scene = DOOR if "faces" in given else COURTYARD
        self._scene = ROOM["north"] if self._is_site else ROBOT if "fixed_frame" in given else self._scene
        self._promises = dict(self._listen())

    def run(self):
        # The generated scene is cut short.
        line = shlex.join(self._words + ["player.scene_seconds:=2"] * (self._is_replay and "input" not in self._given))
        self._plan = plan_of_line(line)
        if ROS2:
            self._real = subprocess.Popen([ROS2, *shlex.split(line)[1:]])
        else:
            launch(self._rig, line)
        if self._is_site:
            topic = f"/{self._plan.site.cameras[0].namespace}/observations"
            wait_until(lambda: self._hears("site_node", topic), 300, "the site")
        if not self._is_replay:
            self._feed_until(self._promises)
            return
        if self._real:
            assert self._real.wait(300) == 0
        else:
            play_to_the_end(self._rig)
        assert not (unkept := _unkept(self._promises)), f"never came: {list(unkept)}"

    def close(self):
        try:
            if self._real and self._real.poll() is None:
                self._real.send_signal(signal.SIGINT)
                assert self._real.wait(60) == 0
        finally:
            self._rig.close()

    def check_files(self):
        for name in ("record", "record.video", "events.file", "events.snapshots"):
            if value := self._given.get(name):
                results.check_file(next(Path().glob("tracks_2*")) if value == "true" else value)
        if self._given.get("registration", "identity") != "identity":
            results.check_registration(self._given["registration"])

    def call(self, words):
        """`ros2 service call`. A page's id stands for one that is in view."""
        name, kind, fields = *words[3:5], yaml.safe_load(words[5]) if words[5:] else {}
        if "id" in fields:
            fields["id"] = (self._faces[-1].clusters if "face" in name else self._confirmed())[0].id
        if ROS2:
            assert "success=True" in subprocess.check_output([ROS2, *words[1:5], str(fields)], text=True, timeout=120)
        else:
            kind = Trigger if kind == "std_srvs/srv/Trigger" else getattr(srv, kind.removeprefix("mot_ros/srv/"))
            assert self._rig.call(kind, name, **fields).success

    def set(self, words):
        """`ros2 param set`."""
        if ROS2:
            assert "successful" in subprocess.check_output([ROS2, *words[1:], "--no-daemon"], text=True, timeout=120)
        else:
            assert self._rig.set(words[4], yaml.safe_load(words[5]), words[3]).successful

    def echo(self, words):
        """`ros2 topic echo`."""
        topic = next(word for word in words[3:] if not word.startswith("-"))
        kind = wait_until(lambda: self._rig.node.get_publishers_info_by_topic(topic), what=topic)[0].topic_type
        heard = self._rig.listen(ros_class(kind), topic)
        self._feed_until({topic: lambda: heard})

    def _confirmed(self):
        return [each for last in self._rig.tracks[-1:] for each in last.tracks if each.state == Track.CONFIRMED]

    def _holds_people(self):
        if self._is_replay:
            return any(each.state == Track.CONFIRMED for array in self._rig.tracks for each in array.tracks)
        if not (tracks := self._confirmed()):
            return False
        when, alone = seconds_of(self._rig.tracks[-1]) - _START, "visible_topic" not in self._given
        if self._is_site or (tracks[0].has_position and "fixed_frame" in self._given):
            return any(near_someone(self._scene, when, _place(each.position)) for each in tracks)
        return alone or self._scene is DOOR or any(on_someone(self._scene, when, each.box) for each in tracks)

    def _listen(self):
        """Yields each promise of the line, as a name and a test."""
        given, rig = self._given, self._rig
        yield "tracks", self._holds_people
        if frame := given.get("fixed_frame") or (self._is_site and "map"):
            people, cloud = rig.listen(PoseArray, "people"), rig.listen(PointCloud2, "obstacles")
            yield "people", lambda: any(each.poses and each.header.frame_id == frame for each in people)
            yield "obstacles", lambda: any(each.width for each in cloud)
        if "geometry.calibration" in given:
            yield "metres", lambda: any(each.has_position for each in self._confirmed())
        for name, key in (("depth_topic", "depth frames"), ("scan_topic", "scans")):
            if name in given and not self._is_replay:
                yield name, lambda key=key: int(rig.status().get(key, 0))
        if "thermal_topic" in given:
            yield "thermal", lambda: any(each.cameras & Track.CAMERA_THERMAL for each in self._confirmed())
        if given.get("registration", "identity") != "identity":
            yield "registration", Path(given["registration"]).exists
        if "model" in given:
            yield "model", lambda: any(each.class_id == "person" for each in self._confirmed())
        if "follow" in given:
            yield "target", rig.listen(PoseStamped, "target").__len__
        if "zones" in given:
            yield "events", rig.listen(Event, "events").__len__
            yield "counts", rig.listen(CountArray, "counts").__len__
        if "faces" in given:
            self._faces = rig.listen(FaceClusterArray, "face_clusters")
            yield "faces", lambda: self._faces and self._faces[-1].clusters
        if "rviz" in given:
            markers = rig.listen(MarkerArray, "markers")
            yield "markers", lambda: any(marker.text for each in markers for marker in each.markers)
        if {"rviz", "blur"} & given.keys() and not self._is_site:
            pictures = rig.listen(Image, "image_tracks")
            yield "pictures", lambda: len(pictures) >= 10
        if "blur" in given:
            yield "blur", lambda: pictures and self._hides_heads(pictures[-1])

    def _hides_heads(self, picture):
        """Everyone has the same dark hair, which blurring mixes with what is around it."""
        before = self._scene.visible(seconds_of(picture) - _START)
        after = cv2.resize(decode_message(picture), before.shape[1::-1], interpolation=cv2.INTER_NEAREST)
        was, still = (np.abs(each - np.array(HAIR)).max(axis=2) < 8 for each in (before, after))
        return (was & still).sum() < 0.3 * was.sum()

    def _feed_until(self, promises):
        """A frame waits for the answer to the last, so a busy machine only makes the cameras slower."""
        rig = self._rig
        while promises := _unkept(promises):
            assert self._frame < _MOST_FRAMES, f"never came: {list(promises)}"
            answers, began = len(rig.tracks), time.monotonic()
            for topic, message in self._messages(self._frame / RATE):
                if topic not in rig.publishers:
                    self._offer(topic, type(message))
                rig.publishers[topic].publish(message)
            self._frame += 1
            time.sleep(1 / RATE)
            while len(rig.tracks) == answers and time.monotonic() < began + 2:
                time.sleep(0.01)

    def _offer(self, topic, kind):
        """Every node that takes the camera must be up, as some are slower to start than the scene is long."""
        rig = self._rig
        rig.offer(topic, kind, LATCHED if topic == "/tf_static" else RELIABLE)
        for node in self._plan.nodes if kind is Image else ():
            if node.executable in ("tracker_node", "face_cluster_node") and topic in dict(node.remappings).values():
                wait_until(lambda node=node: self._hears(node.executable, topic), 300, f"{node.executable} on {topic}")

    def _hears(self, name, topic):
        assert not self._real or self._real.poll() is None
        for each, process in self._rig.processes.items():
            assert process.poll() is None, self._rig.log(each)
        return name in [each.node_name for each in self._rig.node.get_subscriptions_info_by_topic(topic)]

    def _messages(self, when):
        """What the drivers would publish, on the topics that the line names."""
        given, scene, stamp = self._given, self._scene, header(_START + when, CAMERA_FRAME)
        if "fixed_frame" in given:
            odometry = Link("map", "odom", messages.nanoseconds(stamp.stamp), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0))
            yield "/tf_static", messages.tf_message(ros_class, ROBOT.static_links())
            yield "/tf", messages.tf_message(ros_class, [odometry, *ROBOT.links(when)])
            yield given.get("scan_topic", "/scan"), messages.scan_message(ros_class, ROBOT.scan(when))
        if "depth_topic" in given:
            yield given["depth_topic"], conversions.image_message(ROBOT.depth(when), stamp)
        if "thermal_topic" in given:
            yield given["thermal_topic"], conversions.image_message(COURTYARD.thermal(when), stamp)
        views = {given.get("visible_topic"): scene}
        if self._is_site:
            views = {each.topics["visible_topic"]: ROOM[each.name] for each in self._plan.site.cameras}
        for topic, view in views.items():
            if topic and view is ROBOT:
                info = conversions.camera_info_message(ROBOT.camera)
                info.header = stamp
                yield os.path.dirname(topic) + "/camera_info", info
            if topic:
                yield topic, conversions.image_message(view.visible(when), stamp)


def _unkept(promises):
    return {name: holds for name, holds in promises.items() if not holds()}


def _place(point):
    return np.array([point.x, point.y])
