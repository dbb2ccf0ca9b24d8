"""Things of any size, on any mount, with faulty TF; and ranges from a 2D lidar."""

import dataclasses
import itertools

import numpy as np
import pytest
from driving import extra_ids, position_errors, speeds_of, track_generated

from mot_ros import Detections, Pipeline, Settings, TrackState, run
from mot_ros.core import boxes
from mot_ros.io.recording import Links
from mot_ros.scene.drive import START_NS, Drive
from mot_ros.scene.lidar import Lidar
from mot_ros.scene.routes import Mount, Pillar, Walker
from support import DATA, ROOT, Heard, footage

CHI2_999 = 13.8
THINGS = {"car": (1.5, 4.2, 1.8), "truck": (3.1, 8, 2.4), "dog": (0.5, 0.8, 0.3), "crate": (1.0, 1.2, 0.8)}
"""Height, length and breadth."""
ON_A_ROBOT = {"detector": "topic", "geometry.fixed_frame": "odom"}


class WithThing(Drive):
    """Also a block that shows its long side, whose near face has its middle at `place`."""

    def __init__(self, label, size, place, **options):
        super().__init__(size=(640, 480), pillars=(), **options)
        self.label, self.place = label, np.array([*place, 0])
        height, length, breadth = size
        self._corners = self.place + list(itertools.product((0, breadth), (-length / 2, length / 2), (0, height)))

    def detections(self, time):
        camera, people = self.camera_at(time), super().detections(time)
        optical = (self._corners - camera.position) @ camera.rotation.T
        pixels = np.clip(camera.from_plane(optical[:, :2] / optical[:, 2:]), 0, self.size)
        box = [*pixels.min(axis=0), *np.ptp(pixels, axis=0)]
        return Detections([*people.boxes, box], [*people.scores, 0.9], [*people.labels, self.label])


def with_fault(recording, fault):
    """Odometry that, at 1.5 s, stops for good, pauses, or once says something absurd."""

    def transforms():
        for each in recording.transforms():
            time = (each.arrival_ns - START_NS) / 1e9
            if fault == "absurd" and abs(time - 1.5) < 0.001:
                yield Links(each.arrival_ns, [each.links[0]._replace(translation=(1e18, 0.0, 0.0)), *each.links[1:]])
            elif not 1.5 < time < {"stops": np.inf, "pauses": 2.3}.get(fault, 0):
                yield each

    return dataclasses.replace(recording, transforms=transforms)


def results_of(drive, recording, notices=None, **values):
    pipeline = Pipeline(Settings().with_values(ON_A_ROBOT | values), notices or Heard())
    pipeline.calibrate(drive.camera)
    return run(pipeline, recording)


@pytest.mark.parametrize("seed", range(16))
def test_a_position_is_within_its_covariance_or_absent_with_a_warning(seed):
    rng, label = np.random.default_rng(seed), list(THINGS)[seed % 4]
    size = np.array(THINGS[label]) * rng.uniform(0.85, 1.15)
    walker = Walker([(0, 7, 2.2), (3, 8.5, 1.6)], stature=rng.uniform(1.1, 1.95))
    mount = Mount(rng.uniform(0.5, 2.5), rng.uniform(-3, 10), rng.choice([0, 10, 90, 180]))
    place, route = (
        (6 + 2.5 * size[1], -1 - size[1] / 3),
        [(0, 0, 0, 0), (3, rng.uniform(0, 1.5), 0, rng.uniform(-5, 5))],
    )
    drive, heard = WithThing(label, size, place, seed=seed, walkers=[walker], route=route, mount=mount), Heard()
    recording = with_fault(drive.recording(3, 10, 0, images=False), ["", "stops", "pauses", "absurd"][seed // 4])
    ids, placed = set(), 0
    for result in results_of(drive, recording, heard):
        for track in (each for each in result.tracks if each.state == TrackState.CONFIRMED):
            ids.add(track.id)
            if track.location is None:
                assert heard.lines
                continue
            true = drive.place if track.label == label else walker.position(result.frame.stamp)
            off, placed = (track.location.position - true)[:2], placed + 1
            assert off @ np.linalg.solve(track.location.covariance[:2, :2], off) < CHI2_999, (track.label, off)
    assert len(ids) == 2 and placed > 25


def test_a_car_has_its_own_size_and_does_not_move_a_person():
    options = {"walkers": [Walker([(0, 7, 2.5)])], "route": [(0, 0, 0, 0)]}
    alone, beside = (
        list(results_of(drive, drive.recording(2, 10, 0, images=False)))[-1].tracks
        for drive in (Drive(pillars=(), **options), WithThing("car", THINGS["car"], (12, -2), **options))
    )
    assert beside[0].location.position == pytest.approx(alone[0].location.position, abs=0.05)
    assert beside[1].location.position == pytest.approx([12, -2, 0], abs=1)
    assert beside[1].location.extent == pytest.approx([4.2, 1.5], rel=0.2)


@pytest.mark.parametrize(
    ("lidar", "rate"),
    [(Lidar(), 15), (Lidar(yaw=180, upside_down=True), 6), (Lidar((-0.3, 0.2, 0.2), 40, lost=0.3), 40)],
    ids=["ahead", "backwards and upside down", "askew, with lost beams"],
)
def test_a_lidar_gives_the_range_of_a_child_though_a_post_stands_before_them(lidar, rate):
    walkers = Walker([(0, 5.2, 1)], stature=1.25), Walker([(0, 4, -1.2), (3, 7, -1.2)])
    route, post = [(0, 0, 0, 0), (3, 1.5, 0, 10)], Pillar(4.3, 1.2, 0.05)
    drive = Drive(size=(320, 240), walkers=walkers, pillars=[post], route=route, lidar=lidar)
    matches = track_generated(drive, drive.recording(3, depth_rate=0, images=False, scan_rate=rate))
    settled = [each for each in matches if each[0] > 1]
    assert len(settled) > 50 and np.percentile(position_errors(drive, settled), 90) < 0.15
    assert np.median(speeds_of(settled, 1)) < 0.1 and extra_ids(matches) == 0


def test_a_lidar_holds_the_target_beside_the_image_and_starts_no_track():
    target, unseen = Walker([(0, 3.5, 0), (1, 3.5, 0), (6, 0, 3.5)]), Walker([(0, -3, 0), (6, -3, -3)])
    drive = Drive(size=(320, 240), walkers=[target, unseen], pillars=(), route=[(0, 0, 0, 0)])
    results = list(results_of(drive, drive.recording(6, 10, 0, images=False, scan_rate=10), follow="nearest"))
    assert {track.id for result in results for track in result.tracks} == {1}
    (track,) = results[-1].tracks
    assert not drive.truth(4.2) and boxes.share_in_image(track.box, drive.size)[0] < 0.1
    assert track.location.position == pytest.approx(target.position(5.9), abs=0.25)


@footage
def test_a_real_drive_with_a_lidar(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "bench")
    monkeypatch.setenv("MOT_ROS_DATA", str(DATA))
    import robot

    frames = robot.track_drive("KITTI-16", {"geometry.fixed_frame": "odom"}, "bag_with_scan")
    position, velocity, inside = robot.errors_in_metres("KITTI-16", frames)
    assert position <= 0.2 and velocity <= 0.25 and inside >= 80
