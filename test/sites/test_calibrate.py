"""`mot-ros calibrate`, against generated cameras whose pose is known."""

import cv2
import numpy as np
import pytest

from mot_ros.cli.main import main
from mot_ros.io.inputs.calibration import read_calibration
from mot_ros.scene.drive import Drive
from mot_ros.scene.routes import Mount, Walker
from mot_ros.site import calibration
from mot_ros.site.calibration_file import calibration_text

FLOOR = np.array([[4.0, -1.5], [4, 1.5], [9, -3], [9, 3], [6, 0.5], [12, 0]])


def drive_with(height, tilt, walkers=()):
    return Drive(walkers=walkers, pillars=(), route=[(0, 0, 0, 0)], mount=Mount(height, tilt))


CAMERA = drive_with(3.0, 22.0).camera_at(0)
PIXELS = CAMERA.to_pixels(np.column_stack([FLOOR, np.zeros(len(FLOOR))])).round()


@pytest.fixture
def calibrate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cv2.imwrite("frame.png", np.full((480, 640, 3), 90, np.uint8))

    def run(pixels, floor, *flags):
        np.savetxt("points.csv", np.hstack([pixels, floor]), "%g", ",", header="u,v,x,y", comments="")
        return main(["calibrate", "frame.png", "--points", "points.csv", "-o", "camera.yaml", *flags])

    return run


def test_points_give_the_lens_and_the_pose_and_a_picture(calibrate, capsys):
    assert calibrate(PIXELS, FLOOR) == 0
    found, printed = read_calibration("camera.yaml"), capsys.readouterr().out
    assert found.position == pytest.approx(CAMERA.position, abs=0.15) and found.matrix[0, 0] == pytest.approx(480, 0.04)
    assert f"Camera height: {found.position[2]:.2f} m" in printed and cv2.imread("camera_floor.png").std() > 10


def test_a_known_lens_is_kept(calibrate, tmp_path):
    (tmp_path / "lens.yaml").write_text(calibration_text(CAMERA).partition("position")[0])
    assert calibrate(PIXELS[:4], FLOOR[:4], "--calibration", "lens.yaml") == 0
    found = read_calibration("camera.yaml")
    assert (found.matrix == CAMERA.matrix).all() and found.position == pytest.approx(CAMERA.position, abs=0.05)


@pytest.mark.parametrize(
    ("floor", "words"),
    [
        (FLOOR[:, :1] * (1, 2), "on one line"),
        (FLOOR * (1, -1), "mirrored"),
        (FLOOR * 1000, "not in millimetres"),
        (FLOOR * 100, "not in millimetres or centimetres"),
        (FLOOR + np.eye(6, 2, -5) * 9, "the point on line 7 does not fit"),
    ],
)
def test_mistakes_are_named(calibrate, capsys, tmp_path, floor, words):
    assert calibrate(PIXELS, floor) == 2
    assert words in capsys.readouterr().err and not (tmp_path / "camera.yaml").exists()


def test_people_settle_a_focal_length_that_a_view_from_above_leaves_open():
    walkers = [Walker([(0, x, y)], stature=1.7) for x in (-1.2, 2.0) for y in (-2, 2)]
    drive, floor = drive_with(6.0, 85.0, walkers), np.array([[-1.0, -1, 0], [-1, 1, 0], [1, 1, 0], [1, -1, 0]])
    camera = drive.camera_at(0)
    points = calibration.Points(camera.to_pixels(floor).round(), floor, np.arange(4))
    alone = calibration.calibrate(points, drive.size)
    top = [np.array([*each.position(0)[:2], z]) for each in walkers for z in (0, 1.75)]
    ends = camera.to_pixels(np.array(top)).reshape(-1, 2, 2)
    people = np.hstack([ends.min(axis=1) - 9, np.ptp(ends, axis=1) + 18])
    helped = calibration.with_people(alone, points, people, 1.7)
    assert alone.is_open and abs(helped.camera.position[2] - 6) < min(abs(alone.camera.position[2] - 6), 0.6)
