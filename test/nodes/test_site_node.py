"""A site over real DDS: its launch plan, its node, and its cameras on other hosts."""

import os
import subprocess
import time

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseArray, PoseStamped
from harness import header, seconds_of, wait_until
from sensor_msgs.msg import PointCloud2
from site_feed import CAMERAS, PEOPLE, RATE, ROOM, ids_of, observed, write_live_site
from vision_msgs.msg import Detection3DArray

from mot_ros.core.errors import InputError
from mot_ros.core.types import Appearance, Camera, ObservedTracklet, Track, TrackState
from mot_ros.msg import Event, Observations
from mot_ros.ros.launching import process
from mot_ros.ros.launching.site import ARGUMENTS, SitePlan
from mot_ros.ros.outputs.observations import observations_from, observations_message
from mot_ros.srv import Follow


def planned(path, settings=None, **given):
    arguments = {name: default for name, (default, _) in ARGUMENTS.items()} | {"site": str(path)} | given
    return {os.path.join(each.namespace, each.executable): each for each in SitePlan(arguments, settings or {}).nodes}


def places_in(message):
    return {each.id: np.array([each.position.x, each.position.y, 0]) for each in message.tracks}


def test_the_launch_gives_each_camera_its_nodes_and_the_site_the_rest(tmp_path):
    thermal = {"visible_topic": "/a/image", "thermal_topic": "/a/heat", "tracker": "sift"}
    path = write_live_site(tmp_path, cam1=thermal, cam2={"input": "rtsp://localhost/door"})
    nodes = planned(path, {"seed": "3", "events.file": "e.jsonl"}, zones="z.yaml", follow="nearest", tracker="sparse")
    own = {"cam1": "tracker registration visualizer", "cam2": "tracker visualizer player", "": "site visualizer"}
    assert nodes.keys() == {os.path.join(name, f"{each}_node") for name in own for each in own[name].split()}
    tracker, site = nodes["cam1/tracker_node"], nodes["site_node"]
    assert ("visible/image", "/a/image") in tracker.remappings and tracker.respawn and not site.respawn
    assert [tracker.given[key] for key in ("tracker", "seed", "zones", "events.file")] == ["sift", "3", "", ""]
    assert [site.given[key] for key in ("zones", "follow", "events.file")] == ["z.yaml", "nearest", "e.jsonl"]
    assert ("tracks", "site_tracks") in nodes["cam1/visualizer_node"].remappings
    assert {name.split("/")[0] for name in planned(path, cameras="cam2", fuse="false")} == {"cam2"}
    assert planned(path, cameras="none").keys() == {"site_node", "visualizer_node"}
    with pytest.raises(InputError, match="no camera 'cam9'"):
        planned(path, cameras="cam9")
    with pytest.raises(InputError, match="camera 'cam1': it has a recording and no topic"):
        planned(write_live_site(tmp_path, cam1={"input": "door.mp4"}))


def test_observations_survive_their_message():
    seen, signature = observed("cam1", 0), np.random.default_rng(0).dirichlet(np.ones(960)) ** 0.5
    track = Track(7, TrackState.CONFIRMED, seen.detections.boxes[0], np.zeros(2), np.eye(4), 0.9, 1.0, "person")
    seen.tracklets = [ObservedTracklet(track, True, 0.0, track.box, Appearance(0.0, {Camera.VISIBLE: signature}))]
    message = observations_message(header(5.0), seen, 1, "map")
    back = observations_from(message, "map")
    assert np.allclose(back.detections.boxes, seen.detections.boxes) and back.tracklets[0].track.id == 7
    assert np.allclose(back.camera.to_ground(np.array([[300.0, 300]])), seen.camera.to_ground(np.array([[300.0, 300]])))
    assert back.tracklets[0].appearance.signatures[Camera.VISIBLE] @ signature > 0.999
    assert not observations_from(message, "odom").camera.knows_ground
    for unusable in ([1] * 959, [0] * 960):
        message.tracklets[0].visible_signature = unusable
        assert observations_from(message, "map").tracklets[0].appearance is None


def test_a_site_follows_and_counts_while_a_camera_stops_and_restarts(rig, tmp_path):
    line = {"from": [0, -6], "to": [0, 6], "inside": [1, 0]}
    (tmp_path / "zones.yaml").write_text(yaml.safe_dump({"units": "metres", "lines": {"middle": line}}))
    path = write_live_site(tmp_path, **{name: {} for name in CAMERAS})
    rig.start("site_node", {"site.file": path, "zones": tmp_path / "zones.yaml"})
    kinds = {"people": PoseArray, "obstacles": PointCloud2, "tracks_3d": Detection3DArray, "target": PoseStamped}
    heard = {topic: rig.listen(kind, topic) for topic, kind in (kinds | {"events": Event}).items()}
    for name in CAMERAS:
        rig.offer(f"{name}/observations", Observations)
    rig.wait_for_log("is ready", "site_node", 300)
    rig.connect(*rig.publishers)

    def play(frames, names, run_id=1):
        for index in frames:
            for name in names:
                message = observations_message(header(1000 + index / RATE), observed(name, index), run_id, "")
                rig.publishers[f"{name}/observations"].publish(message)
            rig.answer_to(1000 + index / RATE)
            time.sleep(0.03)
        return ids_of(places_in(rig.tracks[-1]), seconds_of(rig.tracks[-1]) - 1000)

    ids = play(range(15), CAMERAS)
    assert len(set(ids) - {0}) == PEOPLE and rig.tracks[-1].header.frame_id == "map"
    assert rig.call(Follow, "site_node/follow", id=ids[2]).success
    assert play(range(15, 70), ("cam1", "cam3")) == ids
    wait_until(lambda: "camera 'cam2' has stopped" in rig.status("site_node")["message"])
    assert play(range(70, 90), CAMERAS, run_id=2) == ids
    target = wait_until(lambda: [each for each in heard["target"] if seconds_of(each) > 1008.85])[-1].pose.position
    assert np.allclose([target.x, target.y, 0], ROOM.cameras["cam1"].walkers[3].position(8.9), atol=0.3)
    assert len(heard["people"][-1].poses) == len(heard["tracks_3d"][-1].detections) == PEOPLE
    assert heard["obstacles"][-1].width and {each.name for each in heard["events"]} == {"middle"}


def test_a_site_file_that_is_wrong_ends_the_node_with_its_cause(tmp_path):
    command = process.node_command("site_node", {"site.file": write_live_site(tmp_path, cam1={"fsp": 3})})
    ended = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert ended.returncode == 2 and "camera 'cam1': unknown key 'fsp'" in ended.stderr
