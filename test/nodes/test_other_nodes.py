"""The registration, visualizer and face nodes."""

import resource
import time

import numpy as np
import pytest
from harness import EPOCH, header, seconds_of, wait_until
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from sensor_msgs.msg import Image
from vision_msgs.msg import Detection2DArray
from visualization_msgs.msg import Marker, MarkerArray

from mot_ros import Location, Registration, Scene, Track, TrackState
from mot_ros.io import messages
from mot_ros.io.decode import decode_message
from mot_ros.msg import FaceClusterArray, MotionField, TrackArray
from mot_ros.msg import Registration as RegistrationMessage
from mot_ros.registration.transform import disagreement
from mot_ros.ros import conversions
from mot_ros.ros.node.base import LATCHED, ros_class
from mot_ros.srv import ForgetFaces
from support import DATA, STROLL, footage, times

V, T = "visible/image", "thermal/image"


def test_registration_is_estimated_saved_latched_and_redone_after_a_knock(rig, tmp_path):
    scene, path, frames = Scene(size=(320, 240), lights_off=None), tmp_path / "rig.yaml", iter(times(0, 200))
    rig.start("registration_node", {"registration": path, "rig.first_after": 0.3, "rig.check_interval": 0.5})
    rig.connect(V, T)

    def play_until(condition, shift=0):
        while not condition():
            at = next(frames)
            rig.send(V, scene.visible(at), EPOCH + at)
            rig.send(T, np.roll(scene.thermal(at), shift, axis=1), EPOCH + at)
            time.sleep(1 / 15)

    def error(shift):
        truth = scene.registration.thermal_to_visible @ [[1, 0, -shift], [0, 1, 0], [0, 0, 1]]
        return disagreement(conversions.registration_from(latched[-1]).thermal_to_visible, truth, (160, 120))

    play_until(path.exists)
    latched, warped = (
        rig.listen(RegistrationMessage, "registration", LATCHED),
        rig.listen(Image, "thermal/image_registered"),
    )
    play_until(lambda: latched and warped)
    assert error(0) < 1.5 and (warped[0].width, warped[0].encoding) == (320, "mono16")
    play_until(lambda: error(9) < 2, shift=9)
    rig.wait_for_log("the rig has moved", "registration_node")
    wait_until(
        lambda: Registration.load(path).thermal_to_visible.ravel().tolist() == latched[-1].thermal_to_visible.tolist()
    )
    assert (tmp_path / "rig.yaml.previous").exists()


def test_a_registration_file_reaches_the_tracker(rig, tmp_path):
    Registration(np.eye(3), STROLL.size, STROLL.size, quality=0.75).save(tmp_path / "rig.yaml")
    rig.start("registration_node", {"registration": tmp_path / "rig.yaml"})
    rig.start_tracker()
    wait_until(lambda: rig.status().get("registration quality") == "0.75")


def test_aligned_cameras_are_received_only_while_their_warped_image_is_wanted(rig):
    rig.start("registration_node", {"registration": "identity"})
    latched = rig.listen(RegistrationMessage, "registration", LATCHED)
    rig.connect(V, T)
    rig.send(V, STROLL.visible(0), EPOCH)
    rig.send(T, STROLL.thermal(0), EPOCH)
    wait_until(lambda: latched and not rig.publishers[V].get_subscription_count())
    warped = rig.listen(Image, "thermal/image_registered")
    rig.connect(V, T)
    rig.send(T, STROLL.thermal(1), EPOCH + 1)
    assert wait_until(lambda: warped)[0].width == STROLL.size[0]


def tracks_at(at, identities, location=None, frame_id="camera", boxes=None):
    boxes = STROLL.truth(at).astype(float) if boxes is None else boxes
    tracks = [
        Track(i, TrackState.CONFIRMED, box, np.ones(2), np.eye(4), 1, 1, location=location)
        for i, box in zip(identities, boxes)
    ]
    return messages.tracks_message(ros_class, header(EPOCH + at, frame_id), tracks, STROLL.size, "ground")


def test_the_visualizer_finds_the_thermal_image_of_a_camera_with_another_clock(rig):
    pictures, tracks = rig.listen(Image, "thermal/image_tracks"), rig.offer("tracks", TrackArray)
    rig.start("visualizer_node", {"pairing.time_offset": 10.0})
    rig.connect(V, "thermal/image")
    for at in times(0, 1):
        rig.send("thermal/image", STROLL.thermal(at), EPOCH + at - 10)
        rig.send(V, STROLL.visible(at), EPOCH + at)
        tracks.publish(tracks_at(at, [1]))
    wait_until(lambda: pictures)


def test_the_visualizer_draws_and_its_markers_go_with_their_tracks(rig):
    rig.start("visualizer_node")
    publisher, field, markers = (
        rig.offer("tracks", TrackArray),
        rig.offer("motion_field", MotionField, LATCHED),
        rig.listen(MarkerArray, "markers"),
    )
    camera = rig.offer(V)
    rig.connect("tracks", listeners=2)
    assert not camera.get_subscription_count()
    images = rig.listen(Image, "image_tracks")
    field.publish(MotionField(arrows=[10.0, 10.0, 5.0, 0.0]))
    rig.connect(V)
    standing = Location(np.array([4.0, 1, 0]), np.array([1.0, 0, 0]), np.eye(3), True)
    for count, (at, message) in enumerate(
        [(0, tracks_at(0, [1, 2], frame_id="")), (1, tracks_at(1, [1], standing)), (2, tracks_at(2, []))], 1
    ):
        publisher.publish(message)
        rig.send(V, STROLL.visible(at), EPOCH + at)
        wait_until(lambda count=count: len(markers) == len(images) == count)
    for each in markers:
        assert len({(marker.ns, marker.id) for marker in each.markers}) == len(each.markers)
        assert all(marker.header.frame_id for marker in each.markers)
    assert {marker.header.frame_id for marker in markers[0].markers} == {"camera"}
    assert "field" in {marker.ns for marker in markers[0].markers}
    body = next(marker for marker in markers[1].markers if marker.ns == "bodies" and marker.action == Marker.ADD)
    assert (body.header.frame_id, body.pose.position.x, body.pose.position.z) == (
        "ground",
        4,
        pytest.approx(body.scale.z / 2),
    )
    assert [{marker.id for marker in each.markers if marker.action == Marker.DELETE} for each in markers] == [
        set(),
        {2},
        {1},
    ]
    assert not np.array_equal(decode_message(images[0]), STROLL.visible(0))
    assert np.array_equal(decode_message(images[2]), STROLL.visible(2))


def show_two_faces(rig, tmp_path, keep_time=600.0):
    rig.start(
        "face_cluster_node",
        {
            "faces.detector": "topic",
            "faces.folder": tmp_path / "faces",
            "faces.interval": 0.3,
            "faces.keep_time": keep_time,
            "pairing.lossless": True,
        },
    )
    clusters = rig.listen(FaceClusterArray, "face_clusters")
    detections, tracks = rig.offer("face_detections", Detection2DArray), rig.offer("tracks", TrackArray)
    rig.connect(V, "face_detections")
    for at in times(0, 2):
        tracks.publish(tracks_at(at, [7, 8]))
        rig.send(V, STROLL.visible(at), EPOCH + at)
        heads = conversions.tracks_from(tracks_at(at, [0, 0], boxes=STROLL.truth(at) * (1, 1, 1, 0.4)))
        detections.publish(conversions.detections_message(heads, header(EPOCH + at)))
        time.sleep(1 / 15)
    wait_until(lambda: clusters and [each.count for each in clusters[-1].clusters] == [30, 30])
    return clusters


def test_faces_are_clustered_tied_to_tracks_and_forgotten(rig, tmp_path):
    clusters = show_two_faces(rig, tmp_path)
    first, second = clusters[-1].clusters
    assert [(each.id, each.track_id) for each in (first, second)] == [(1, 7), (2, 8)]
    assert (first.first_seen.sec, first.last_seen.sec, decode_message(first.thumbnail).ndim) == (EPOCH, EPOCH + 1, 3)
    for request, left in (({"id": 1}, ["person_002"]), ({"everyone": True}, [])):
        assert rig.call(ForgetFaces, "face_cluster_node/forget", **request).success
        wait_until(lambda left=left: len(clusters[-1].clusters) == len(left))
        assert [each.name for each in (tmp_path / "faces" / "live").glob("person_*")] == left


def test_forget_erases_though_nothing_can_be_written(rig, tmp_path):
    show_two_faces(rig, tmp_path)
    assert rig.call(ForgetFaces, "face_cluster_node/forget", id=2).success
    assert "Person 7" in (tmp_path / "faces" / "live" / "index.html").read_text()
    resource.prlimit(rig.processes["face_cluster_node"].pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
    assert rig.call(ForgetFaces, "face_cluster_node/forget", id=1).success
    assert not any((tmp_path / "faces").iterdir())


def test_an_inactive_node_still_forgets_in_time(rig, tmp_path):
    show_two_faces(rig, tmp_path, keep_time=8.0)
    deactivate = Transition(id=Transition.TRANSITION_DEACTIVATE)
    assert rig.call(ChangeState, "face_cluster_node/change_state", transition=deactivate).success
    album = tmp_path / "faces" / "live"
    assert (album / "person_001").exists()
    wait_until(lambda: not any((album / name).exists() for name in ("person_001", "person_002")))


@footage
def test_the_live_node_finds_about_the_right_people_and_writes_nothing(rig, tmp_path):
    folder, empty = DATA / "faces" / "chokepoint", tmp_path / "cwd"
    empty.mkdir()
    clusters = rig.listen(FaceClusterArray, "face_clusters")
    rig.start("face_cluster_node", {"faces.detections": folder / "det_sparse.txt", "pairing.lossless": True}, cwd=empty)
    assert (
        rig.start(
            "player_node",
            {"player.input": folder / "video.mp4", "player.wait_for": "face_cluster_node"},
        ).wait(300)
        == 0
    )
    # The player waits for trackers alone, so on a busy machine this node is still catching up. The video lasts 26.9 s.
    wait_until(lambda: clusters and seconds_of(clusters[-1]) - seconds_of(clusters[0]) > 24, 120, "the last frames")
    assert abs(len(clusters[-1].clusters) - 24) <= 3 and not any(empty.iterdir())
