"""Each launch's layout against its running nodes: every topic and frame that it or a marker names is published."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PointStamped
from harness import EPOCH, header, wait_until
from launch_line import launch, plan_of_line
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Image, LaserScan
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from mot_ros.core.errors import InputError
from mot_ros.geometry.transforms import TransformTree
from mot_ros.io import messages
from mot_ros.msg import Target
from mot_ros.ros.launching.actions import layout_file
from mot_ros.ros.view.layout import SHIPPED
from mot_ros.scene.site import room
from mot_ros.site.calibration_file import calibration_text
from support import ROOT, STROLL, times

LIVE, REPLAY, SITE = (f"ros2 launch mot_ros {name}.launch.py rviz:=true" for name in ("tracking", "replay", "site"))
TYPES = {"MarkerArray": "MarkerArray", "Image": "Image", "PointCloud2": "PointCloud2", "LaserScan": "LaserScan"}
TYPES |= {"Pose": "PoseStamped", "PublishPoint": "PointStamped"}


def entries(node):
    """Every mapping in a layout."""
    if isinstance(node, dict):
        yield node
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from entries(child)


class Viewer:
    """Stands where RViz would."""

    def __init__(self, rig, line):
        self.rig, self.markers = rig, rig.listen(MarkerArray, "markers")
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._tf = {False: rig.listen(TFMessage, "/tf"), True: rig.listen(TFMessage, "/tf_static", latched)}
        self.layout = yaml.safe_load(Path(layout_file(launch(rig, line), rig.folder)).read_text())
        self.fixed = self.layout["Visualization Manager"]["Global Options"]["Fixed Frame"]

    def latest(self, ns):
        """From the last message that has any: once frames stop, messages hold no people."""
        found = ([m for m in each.markers if m.ns == ns and m.action == Marker.ADD] for each in self.markers[::-1])
        return next(filter(None, found), [])

    def tree(self):
        tree = TransformTree()
        for static, heard in self._tf.items():
            for link in (link for message in list(heard) for link in messages.links_from(message, static)):
                tree.add(link)
        return tree

    def view(self):
        return self.tree().lookup(self.fixed, self.layout["Visualization Manager"]["Views"]["Current"]["Target Frame"])

    def _exists(self, entry):
        node, kind = self.rig.node, entry["Class"].partition("/")[2]
        ends = node.get_subscriptions_info_by_topic if kind == "PublishPoint" else node.get_publishers_info_by_topic
        return any(each.topic_type.endswith("/" + TYPES[kind]) for each in ends(entry["Topic"]["Value"]))

    def check(self):
        for entry in (each for each in entries(self.layout) if "Topic" in each):
            wait_until(lambda entry=entry: self._exists(entry), 120, entry["Topic"]["Value"])
        frames = {value for each in entries(self.layout) for key, value in each.items() if key.endswith(" Frame")}
        frames |= {marker.header.frame_id for each in list(self.markers) for marker in each.markers}
        wait_until(lambda: all(frame in self.tree() for frame in frames), what=f"TF of {frames}")
        for frame in frames:
            self.tree().lookup(self.fixed, frame)
        # Nobody's frame is given a parent, and ours are named after the rig.
        assert len(frames) == 3 and self.tree().ancestors(self.fixed) == [self.fixed]
        assert all(frame.startswith(self.rig.namespace[1:] + "/") for frame in frames - {self.fixed})


def test_the_first_replay_has_people_who_walk_on_the_floor(rig):
    thermal = rig.listen(Image, "thermal/image_tracks")
    viewer = Viewer(rig, f"{REPLAY} player.scene_seconds:=3 player.fps:=10 player.exit_at_end:=false")
    wait_until(lambda: len(rig.tracks) == 30 and thermal and viewer.latest("bodies"), 300)
    viewer.check()
    people = [track for each in rig.tracks for track in each.tracks if track.state == track.CONFIRMED]
    assert len(people) > 30 and all(abs(each.position.z) < 0.05 and each.on_ground for each in people)
    assert np.percentile([np.hypot(each.velocity.x, each.velocity.y) for each in people], 95) < 2.5
    assert viewer.latest("cameras")[0].points[0].z == 5


def test_the_view_goes_with_a_robot(rig):
    drive = "player.scene:=drive player.scene_seconds:=2 player.fps:=10 player.exit_at_end:=false"
    viewer = Viewer(rig, f"{REPLAY} {drive} fixed_frame:=odom follow:=nearest")
    wait_until(lambda: len(rig.tracks) == 20 and viewer.latest("robot") and viewer.latest("target"), 300)
    viewer.check()
    wait_until(
        lambda: np.allclose(viewer.view().position, viewer.tree().lookup("odom", "base_footprint").position, atol=0.3)
    )
    assert np.linalg.norm(viewer.view().position) > 1


def test_a_camera_with_no_tf_is_told_so_in_the_scene(rig):
    rig.offer("scan", LaserScan)
    viewer = Viewer(rig, f"{LIVE} detector:=background fixed_frame:=odom")
    rig.offer("visible/image")
    rig.wait_for_log("subscribed to", seconds=300)
    rig.connect("visible/image")
    for at in times(0, 1.5):
        rig.send("visible/image", STROLL.visible(at), EPOCH + at)
        rig.answer_to(EPOCH + at)
    wait_until(lambda: any("/tf" in each.text for each in viewer.latest("warnings")))
    viewer.check()


def test_with_no_calibration_a_click_on_the_map_chooses_that_person(rig):
    states, clicks = rig.listen(Target, "target_status"), rig.offer("clicked_point", PointStamped)
    viewer = Viewer(rig, f"{LIVE} detector:=background")
    rig.offer("visible/image")
    rig.wait_for_log("subscribed to", seconds=300)
    rig.connect("visible/image")
    for at in times(0, 2):
        rig.send("visible/image", STROLL.visible(at), EPOCH + at)
        rig.answer_to(EPOCH + at)
    wait_until(lambda: len(viewer.markers) >= len(rig.tracks) and len(viewer.latest("heads")) == 2)
    viewer.check()
    head = viewer.latest("heads")[1]
    clicks.publish(PointStamped(header=header(EPOCH + 2, viewer.fixed), point=head.pose.position))
    rig.wait_for_log("following track")
    rig.send("visible/image", STROLL.visible(2), EPOCH + 2)
    wait_until(lambda: states[-1].id == head.id)


def test_a_site_shows_its_cameras_and_area_and_a_picture_for_each(rig, tmp_path):
    name, drive = next(iter(room(cameras=4).cameras.items()))
    (tmp_path / "lens.yaml").write_text(calibration_text(drive.camera_at(0)))
    area, cameras = [[-6, -6], [6, -6], [6, 6], [-6, 6]], {name: {"calibration": "lens.yaml"}}
    (tmp_path / "site.yaml").write_text(yaml.safe_dump({"area": area, "cameras": cameras}))
    viewer = Viewer(rig, f"{SITE} site:={tmp_path}/site.yaml detector:=background")
    wait_until(lambda: viewer.latest("area"), 300)
    viewer.check()
    assert [each.text for each in viewer.latest("cameras") if each.text] == [name] and viewer.fixed == "map"
    assert f"{rig.namespace}/{name}/image_tracks" in [each.get("Value") for each in entries(viewer.layout)]


def test_the_shipped_layouts_are_current():
    for name, layout in SHIPPED.items():
        assert (ROOT / "config" / name).read_text() == layout.text(), "run `python -m mot_ros.ros.view.layout config`"


def test_a_layout_of_ones_own_is_used_as_it_is(tmp_path):
    line = f"{LIVE} rviz:={tmp_path}/mine.rviz"
    with pytest.raises(InputError, match=r"mine\.rviz does not exist"):
        plan_of_line(line)
    (tmp_path / "mine.rviz").touch()
    assert layout_file(plan_of_line(line), tmp_path) == f"{tmp_path}/mine.rviz" and plan_of_line(line).is_on("rviz")
