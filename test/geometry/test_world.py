"""People in the robot's frames, on generated drives and on real ones."""

import dataclasses

import numpy as np
import pytest
from driving import CHI2_95, extra_ids, position_errors, speeds_of, track_generated
from scipy.linalg import block_diag

from mot_ros import Pipeline, Settings, run
from mot_ros.people.metres.shared_filter import SharedFilter
from mot_ros.scene.drive import Drive
from mot_ros.scene.routes import Mount, Walker
from support import DATA, ROOT, Heard, footage

SIZE = (320, 240)
SWERVE = ((0, 0, 0, 0), (2, 1.6, 0, 0), (3, 2.3, 0.2, 20), (4, 3, 0.3, -10))
PAIR = (Walker([(0, 7, 1)]), Walker([(0, 4, -1.2), (4, 8, -1.2)]))


def drive_of(walkers=PAIR, route=SWERVE, **options):
    return Drive(size=SIZE, walkers=walkers, pillars=(), route=route, **options)


def tracked(drive, seconds=4, depth_rate=0, **options):
    return track_generated(drive, drive.recording(seconds, depth_rate=depth_rate, images=False), **options)


def test_the_filter_equals_one_joint_kalman_filter():
    rng, people = np.random.default_rng(0), SharedFilter(2, np.array([0.5]))
    for _ in range(3):
        people.add(np.zeros(2), np.array([1.0, 2.0]))
    mean, covariance, step = np.zeros(7), np.diag([1.0, 4] * 3 + [0.25]), np.array([[1, 0.1], [0, 1]])
    for _ in range(5):
        people.predict(step, 0.1 * np.eye(2), np.ones(1), np.zeros(1))
        whole = block_diag(step, step, step, 1)
        mean, covariance = whole @ mean, whole @ covariance @ whole.T + np.diag([0.1] * 6 + [0])
        rows, own, shared, residuals = (
            np.array([0, 2]),
            *(rng.normal(size=(2, *shape)) for shape in ((1, 2), (1, 1), (1,))),
        )
        people.correct(rows, residuals, own, shared, np.full((2, 1, 1), 0.3), np.ones(2, bool))
        jacobian = np.hstack([block_diag(own[0], np.zeros((0, 2)), own[1]), shared[:, 0]])
        gain = covariance @ jacobian.T @ np.linalg.inv(jacobian @ covariance @ jacobian.T + 0.3 * np.eye(2))
        mean, covariance = mean + gain @ residuals[:, 0], covariance - gain @ jacobian @ covariance
    assert np.append(people.means, people.shared) == pytest.approx(mean)
    assert people.spread(np.array([2]), np.eye(2), np.zeros((2, 1)))[0] == pytest.approx(covariance[4:6, 4:6])


@pytest.mark.parametrize(
    "mount",
    [Mount(), Mount(roll=180), Mount(1.5, 10, 90), Mount(1.2, 5, 20), Mount(pan=((0, 0), (2, 15), (4, -5)))],
    ids=["level", "upside down", "on its side", "rolled", "panning"],
)
def test_any_mount_places_people_and_knows_how_well(mount):
    drive = drive_of(mount=mount)
    matches = [each for each in tracked(drive) if each[0] > 1]
    assert len(matches) > 45 and np.median(position_errors(drive, matches)) < 0.5
    assert np.median(speeds_of(matches, 1)) < 0.15
    walking = [track.location.velocity for _, walker, track, _ in matches if walker == 2]
    assert np.median(walking, axis=0) == pytest.approx([1, 0, 0], abs=0.2)
    offs = [
        (track.location, (track.location.position - drive.walkers[who].position(at))[:2])
        for at, who, track, _ in matches
    ]
    assert np.mean([off @ np.linalg.solve(each.covariance[:2, :2], off) < CHI2_95 for each, off in offs]) > 0.8


@pytest.mark.parametrize("depth_rate", [15, 6])
def test_depth_gives_a_decimetre_and_a_childs_stature_does_not_mislead(depth_rate):
    drive = drive_of((PAIR[0], dataclasses.replace(PAIR[1], stature=1.15)))
    matches = [each for each in tracked(drive, depth_rate=depth_rate) if each[0] > 0.5]
    assert len(matches) > 80 and np.percentile(position_errors(drive, matches), 90) < 0.1
    assert np.percentile(speeds_of(matches, 1), 90) < 0.15


def test_feet_below_the_image():
    drive = drive_of([Walker([(0, 5, 0), (3, 2.2, 0.2)], stature=1.82)], [(0, 0, 0, 0)], mount=Mount(0.4, -21))
    near = [each for each in tracked(drive, 5) if each[0] > 3.5]
    assert len(near) > 20 and all(sum(drive.truth(each[0])[1][1::2]) == SIZE[1] for each in near)
    assert position_errors(drive, near).max() < 0.3


@pytest.mark.parametrize("depth_rate", [0, 5])
def test_ids_survive_a_look_away_and_back_at_90_degrees_a_second(depth_rate):
    route = (0, 0, 0, 0), (1.5, 0.7, 0, 0), (2.5, 0.9, 0, -90), (2.8, 0.9, 0, -90), (3.8, 1.1, 0, 0)
    drive = drive_of((Walker([(0, 6, 2)]), Walker([(0, 4, -1), (5, 9, -1)]), Walker([(0, 7, 0.6)])), route)
    matches = tracked(drive, 4.5, depth_rate)
    assert not drive.truth(2.6) and {walker for time, walker, _, _ in matches if time > 4} == {1, 2, 3}
    assert extra_ids(matches) == 0


def test_depth_objects_to_a_detection_at_another_distance():
    """A tall person far off and a short one nearer have much the same box."""
    still, costs = [(0, 0, 0, 0)], []
    far, near = (drive_of([Walker([(0, x, 0)], stature=tall)], still) for x, tall in ((6.2, 1.8), (5.2, 1.6)))
    for other in (far, near):
        pipeline = Pipeline(Settings().with_values({"detector": "topic", "geometry.fixed_frame": "odom"}), Heard())
        pipeline.calibrate(far.camera)
        depths = [*far.recording(1).depth()][:-1] + [*other.recording(1).depth()][-1:]
        *_, last = run(pipeline, dataclasses.replace(far.recording(1, images=False), depth=depths.__iter__))
        costs.append(last.frame.world.link_costs([1], far.detections(1).boxes)[0, 0])
    assert costs[1] > costs[0] + 3


def test_depth_without_tf_corrects_the_range():
    drive = drive_of([Walker([(0, 5.2, 0)], stature=1.45)], [(0, 0, 0, 0)])
    recording = dataclasses.replace(drive.recording(1, images=False), wants_depth=True)
    location = track_generated(drive, recording, {"geometry.fixed_frame": ""})[-1][2].location
    assert not location.on_ground and location.position[2] == pytest.approx(5, abs=0.1)


def test_depth_of_another_shape_is_named_and_left_out():
    drive, notices = drive_of(), Heard()
    recording = dataclasses.replace(drive.recording(1, images=False), depth=Drive(size=(320, 180)).recording(1).depth)
    assert track_generated(drive, recording, notices=notices)[-1][2].location
    assert len(notices.about("320x180 and the image 320x240")) == 1


@footage
def test_real_drives(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "bench")
    monkeypatch.setenv("MOT_ROS_DATA", str(DATA))
    import robot

    frames = {name: robot.track_drive(name, {"geometry.fixed_frame": "odom"}) for name in robot.DRIVES}
    position, velocity, inside = np.mean([robot.errors_in_metres(*each) for each in frames.items()], axis=0)
    assert position <= 0.6 and velocity <= 0.45 and inside >= 80
    assert np.mean([robot.hota(*each) for each in frames.items()]) >= 49


def test_the_particles_of_a_target_out_of_view_keep_together():
    route = (0, 0, 0, 0), (1, 0.2, 0, 0), (1.6, 0.4, 0, -50), (7, 1.5, -1, -50)
    drive = drive_of((Walker([(0, 5, 0.5)]),), route)
    values = {"tracker": "cooperative", "detector": "topic", "geometry.fixed_frame": "odom", "follow": "nearest"}
    pipeline = Pipeline(Settings().with_values(values), Heard())
    pipeline.calibrate(drive.camera)
    for _ in run(pipeline, drive.recording(7, images=False)):
        pass
    cloud = pipeline.tracker.tracklets[0].filter.cloud
    assert pipeline.target.unseen_for > 4 and cloud.particles[:, :2].std(axis=0).max() < 3 * cloud.size
