"""The tracker node under the faults of real topics."""

import array
import os
import signal
import subprocess
import time
from pathlib import Path

import cv2
import numpy as np
import pytest
from ament_index_python.packages import get_package_prefix
from harness import BEST_EFFORT, EPOCH, RELIABLE, header, raw_image, seconds_of, shared_memory_of, wait_until
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.srv import DescribeParameters
from sensor_msgs.msg import CompressedImage
from std_srvs.srv import Trigger
from vision_msgs.msg import Detection2DArray

from mot_ros import Track, TrackState
from mot_ros.ros import conversions
from mot_ros.srv import AddTarget, DropTarget
from mot_ros.trackers.motion_prior.prior import MotionPrior
from support import ROOT, STROLL, each_tracker, times

V, T = "visible/image", "thermal/image"
SHARED_MEMORY, SEGMENTS = Path("/dev/shm"), "fast*_" + "[0-9a-f]" * 16
ALIGNED = {"registration": "identity"}


def step(rig, start, end, topics=(V,)):
    """Send frames one at a time, each when the last was answered. Returns the ids on the two people."""
    for at in times(start, end):
        for topic in topics[::-1]:
            rig.send(topic, STROLL.visible(at) if topic == V else STROLL.thermal(at), EPOCH + at)
        answer = rig.answer_to(EPOCH + at)
    return STROLL.ids(conversions.tracks_from(answer), at)


def stream(rig, start, end, send):
    """Call `send` for each frame at the camera's own pace. Returns the ids in the last answer."""
    began = time.monotonic()
    for at in times(start, end):
        time.sleep(max(at - start - (time.monotonic() - began), 0))
        send(at)
    # A frame may wait for its partner, or for detections that never come.
    deadline = time.monotonic() + 0.7
    while time.monotonic() < deadline and not (rig.tracks and abs(seconds_of(rig.tracks[-1]) - EPOCH - at) < 1e-6):
        time.sleep(0.005)
    return STROLL.ids(conversions.tracks_from(rig.tracks[-1]), at)


@pytest.mark.parametrize("camera_first", [True, False])
@pytest.mark.parametrize(
    ("qos", "words"), [(RELIABLE, "(reliable)"), (BEST_EFFORT, "(best effort)")], ids=["reliable", "best"]
)
def test_any_camera_is_heard(rig, qos, words, camera_first):
    if camera_first:
        rig.offer(V, qos=qos)
    rig.start_tracker()
    if not camera_first:
        rig.offer(V, qos=qos)
    flat = rig.listen(Detection2DArray, "tracks_2d")
    rig.connect(V)
    ids = step(rig, 0, 2)
    assert None not in ids and words in rig.log()
    wait_until(lambda: len(flat) == 30)
    assert sorted(int(each.id) for each in flat[-1].detections) == sorted(ids)
    assert flat[-1].header == rig.tracks[-1].header == header(EPOCH + 29 / 15)


def test_the_qos_can_be_overridden(rig):
    rig.offer(V)
    rig.start_tracker({"node.reliability": "best_effort"})
    rig.wait_for_log("(best effort)")


def test_a_wrong_topic_is_named_with_those_that_exist(rig):
    rig.offer("/camera/image_raw")
    rig.offer("image_tracks")
    rig.start_tracker(extra=["-r", "visible/image:=/camera/imag"])
    rig.wait_for_log("nothing publishes images on /camera/imag; image topics: /camera/image_raw\n")


@each_tracker
@pytest.mark.parametrize("gap", [0.4, 10.0])
def test_skewed_thermal_stamps_are_measured(rig, tracker, gap):
    rig.start_tracker({"tracker": tracker, **ALIGNED})
    rig.connect(V, T)
    ids = stream(
        rig,
        0,
        3,
        lambda at: (rig.send(V, STROLL.visible(at), EPOCH + at), rig.send(T, STROLL.thermal(at), EPOCH + at + gap)),
    )
    assert None not in ids
    assert float(rig.log().split("pairing.time_offset to ")[1].split(",")[0]) == pytest.approx(-gap, abs=0.08)


@each_tracker
def test_zero_stamps(rig, tracker):
    rig.start_tracker({"tracker": tracker})
    rig.connect(V)
    assert None not in stream(rig, 0, 2, lambda at: rig.send(V, STROLL.visible(at), 0))
    assert rig.log().count("arrival time is used") == 1


@each_tracker
def test_one_camera_stops_and_returns(rig, tracker):
    rig.start_tracker({"tracker": tracker, **ALIGNED})
    rig.connect(V, T)
    ids, said = step(rig, 0, 2, (V, T)), []
    assert None not in ids
    assert (
        stream(
            rig, 2, 4.4, lambda at: (rig.send(T, STROLL.thermal(at), EPOCH + at), said.append(rig.status()["message"]))
        )
        == ids
    )
    assert any("visible camera has stopped" in each and "thermal camera has stopped" not in each for each in said)
    assert step(rig, 4.4, 5, (V, T)) == step(rig, 5, 6) == ids


@each_tracker
def test_every_visible_frame_is_tracked_beside_a_slow_thermal_camera(rig, tracker):
    rig.start_tracker({"tracker": tracker, "pairing.lossless": True, **ALIGNED})
    rig.connect(V, T)
    for index, at in enumerate(times(0, 2, 30)):
        if index % 10 in (0, 3):
            rig.send(T, STROLL.thermal(at), EPOCH + at)
        rig.send(V, STROLL.visible(at), EPOCH + at)
        time.sleep(1 / 30)
    rig.answer_to(EPOCH + at)
    assert len(rig.tracks) == 60
    credited = [index for index, each in enumerate(rig.tracks) if any(track.cameras & 2 for track in each.tracks)]
    assert {index % 10 for index in credited} <= {0, 3}
    # `cooperative` consults a target's cameras only a few times a second.
    assert len(credited) >= (4 if tracker == "cooperative" else 8)


@each_tracker
def test_a_late_frame_and_bad_frames_are_dropped_alone(rig, tracker):
    rig.start_tracker({"tracker": tracker})
    rig.connect(V)
    ids = step(rig, 0, 2)
    rig.send(V, STROLL.visible(1.9), EPOCH + 29 / 15 - 0.03)
    rig.publishers[V].publish(raw_image(EPOCH + 1.95, bytes(99), 320, 240, 960, "bgr8"))
    rig.wait_for_log("too short")
    assert step(rig, 2, 2.2) == ids
    for at in (2.15, 2.16):
        rig.publishers[V].publish(raw_image(EPOCH + at, bytes(400), 20, 20, 20, "hsv9"))
    assert step(rig, 2.2, 3) == ids
    assert len(rig.tracks) == 45 and rig.log().count("unknown image encoding 'hsv9'") == 1


@each_tracker
def test_a_flood_is_thinned_and_counted(rig, tracker):
    rig.start_tracker({"tracker": tracker, "detector": "hog", "detect_wait": "always"})
    rig.connect(V)
    for at in times(0, 4):
        rig.send(V, STROLL.visible(at), EPOCH + at)
        time.sleep(0.003)
    rig.answer_to(EPOCH + at)
    assert len(rig.tracks) < 40
    wait_until(lambda: rig.status().get("dropped frames") == str(60 - len(rig.tracks)))


@each_tracker
def test_compressed_topics_alone(rig, tracker):
    rig.start_tracker({"tracker": tracker, **ALIGNED})
    visible, thermal = (rig.offer(f"{topic}/compressed", CompressedImage) for topic in (V, T))
    rig.connect(f"{V}/compressed", f"{T}/compressed")
    for at in times(0, 2):
        for publisher, form, suffix, image in (
            (thermal, "16UC1; png compressed", ".png", STROLL.thermal(at)),
            (visible, "jpg", ".jpg", STROLL.visible(at)),
        ):
            publisher.publish(
                CompressedImage(
                    header=header(EPOCH + at),
                    format=form,
                    data=array.array("B", cv2.imencode(suffix, image)[1].tobytes()),
                )
            )
        answer = rig.answer_to(EPOCH + at)
    assert None not in STROLL.ids(conversions.tracks_from(answer), at)
    assert any(track.cameras == 3 for each in rig.tracks for track in each.tracks)


@each_tracker
def test_late_detections_meet_their_own_image_and_silence_ends_tracks(rig, tracker):
    rig.start_tracker({"tracker": tracker, "detector": "topic", "pairing.lossless": True})
    detections = rig.offer("detections", Detection2DArray)
    rig.connect(V, "detections")

    def detect(at, boxes):
        found = [
            Track(0, TrackState.CONFIRMED, box, None, None, score, 0, "person") for box, score in zip(boxes, (139, 90))
        ]
        detections.publish(conversions.detections_message(found, header(EPOCH + at)))

    def send(at):
        rig.send(V, STROLL.visible(at), EPOCH + at)
        if round(at * 15) % 3 == 0 and at >= 0.2:
            detect(at - 0.2, STROLL.truth(at - 0.2))

    stream(rig, 0, 3, send)
    answer = rig.answer_to(EPOCH + 2.6)
    assert np.array(sorted(track.box.tolist() for track in answer.tracks)) == pytest.approx(STROLL.truth(2.6), abs=3)
    assert answer.tracks[0].class_id == "person"
    for at in times(3, 3 + 100 / 15):
        rig.send(V, STROLL.visible(at), EPOCH + at)
        detect(at, [])
        answer = rig.answer_to(EPOCH + at)
    assert not answer.tracks and len(rig.tracks) == 145


def test_services_and_two_rigs_that_leave_each_other_alone(rig, other_rig):
    for each in (rig, other_rig):
        each.start_tracker({"tracker": "cooperative", "detector": "none"})
        each.connect(V)
        assert each.call(AddTarget, "tracker_node/add_target", box=STROLL.truth(0)[0].astype(float)).id == 1
        assert step(each, 0, 1) == [1, None]
    refusal = rig.call(AddTarget, "tracker_node/add_target", box=[0.0, 0.0, 0.0, 0.0])
    assert not refusal.success and "empty" in refusal.message
    assert rig.call(Trigger, "tracker_node/reset").success
    assert (step(rig, 1, 2), step(other_rig, 1, 2)) == ([None, None], [1, None])
    assert [other_rig.call(DropTarget, "tracker_node/drop_target", id=1).success for _ in range(2)] == [True, False]


def test_parameters_are_checked_then_applied_while_running(rig):
    rig.start_tracker({"sparse.memory": 4})
    rig.connect(V)
    ids = step(rig, 0, 2)
    for name, value, cause in (
        ("sparse.atoms", 99, "60"),
        ("sparse.atom", 3, "sparse.atoms"),
        ("detections", "/none", "/none"),
        ("tracker", "x", "sift"),
        ("node.save_prior", "/tmp/x", "fixed"),
    ):
        result = rig.set(name, value)
        assert not result.successful and cause in result.reason
    assert rig.set("sift.memory", 3).successful and step(rig, 2, 3) == ids
    assert rig.set("tracker", "motion_prior").successful
    assert sorted(step(rig, 3, 5)) == sorted(ids)
    (descriptor,) = rig.call(DescribeParameters, "tracker_node/describe_parameters", names=["sparse.atoms"]).descriptors
    assert descriptor.description and descriptor.integer_range[0].to_value == 60


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [({"trackr": "sift"}, "'tracker'"), ({"max_tracks": 0}, "1 to 500"), ({"registration": "/none"}, "/none")],
)
def test_a_bad_start_is_one_line(rig, parameters, cause):
    before = set(SHARED_MEMORY.glob(SEGMENTS))
    rig.start("tracker_node", parameters)
    assert rig.processes.pop("tracker_node").wait(60) == 2
    # Other tests' nodes come and go meanwhile, but their segments have an owner.
    new = set(SHARED_MEMORY.glob(SEGMENTS)) - before
    wait_until(lambda: not [each for each in new - set(shared_memory_of("*")) if each.exists()], 10, "no orphan")
    assert cause in rig.log().splitlines()[-1] and "Traceback" not in rig.log()


def test_a_lifecycle_manager_can_drive_it(rig):
    def change(transition):
        assert rig.call(ChangeState, "tracker_node/change_state", transition=Transition(id=transition)).success

    rig.start("tracker_node", {"node.autostart": False})
    camera = rig.offer(V)
    change(Transition.TRANSITION_CONFIGURE)
    assert not camera.get_subscription_count()
    for start in (0, 2):
        change(Transition.TRANSITION_ACTIVATE)
        rig.connect(V)
        assert None not in step(rig, start, start + 2)
        change(Transition.TRANSITION_DEACTIVATE)
        wait_until(lambda: not camera.get_subscription_count())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_it_quietly_with_the_prior_saved(rig, number, tmp_path):
    rig.start_tracker({"tracker": "motion_prior", "node.save_prior": tmp_path / "prior.npz"})
    rig.connect(V)
    step(rig, 0, 4)
    rig.processes["tracker_node"].send_signal(number)
    assert rig.processes["tracker_node"].wait(2) == 0
    assert MotionPrior.load(tmp_path / "prior.npz").known.any() and seconds_of(rig.tracks[-1]) > EPOCH + 3


def test_a_signal_cuts_the_first_compilation_short(rig, tmp_path):
    node = rig.start("tracker_node", env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")})
    wait_until(lambda: list(tmp_path.glob("cache/*/*.nbi")), 120)
    segments = shared_memory_of(node.pid)
    node.terminate()
    assert node.wait(2) == 0 and "is ready" not in rig.log()
    assert segments and not any(each.exists() for each in segments)


def test_it_runs_from_a_read_only_install_with_its_source_gone_and_no_home(rig, tmp_path):
    """Root may write anywhere, so the node gets mounts of its own."""
    if subprocess.run(["unshare", "--mount", "true"], check=False).returncode:
        pytest.skip("making a mount namespace needs root")
    script = """
        mount --bind -o ro "$INSTALL" "$INSTALL" &&
        for gone in "$SOURCE/mot_ros" "$SOURCE/msg" "$HOME"; do mount -t tmpfs -o ro none "$gone"; done &&
        ! touch "$INSTALL/proof" && exec "$@"
    """
    (tmp_path / "home").mkdir()
    places = {"INSTALL": get_package_prefix("mot_ros"), "SOURCE": ROOT, "HOME": tmp_path / "home", "TMPDIR": tmp_path}
    environment = {name: value for name, value in os.environ.items() if "CACHE" not in name} | places
    rig.start_tracker(inside=["unshare", "--mount", "sh", "-c", script, "sh"], env=environment, cwd="/")
    rig.connect(V)
    assert None not in step(rig, 0, 2)
    assert list(tmp_path.glob("mot_ros-numba-*/**/*.nbi"))
