import numpy as np
import pytest

from mot_ros import Detections, InputError, Scene
from mot_ros.core import boxes
from mot_ros.geometry.camera import pinhole
from mot_ros.geometry.person_size import PersonSize
from mot_ros.io import mot
from mot_ros.io.inputs.calibration import read_calibration
from support import DATA, footage, pipeline_for, times

MATRIX = [[500, 0, 320], [0, 500, 240], [0, 0, 1]]


def test_the_optical_axis_meets_the_ground_where_trigonometry_says():
    ground = pinhole((640, 480), MATRIX).mounted(3, 20).to_ground(np.array([[320.0, 240], [320, 0]]))
    assert ground[0] == pytest.approx([3 / np.tan(np.radians(20)), 0, 0])
    assert np.isnan(ground[1]).all()


@pytest.mark.parametrize("lens", ["plumb_bob", "equidistant"])
def test_a_ros_calibration_file_projects_both_ways(lens, tmp_path):
    (tmp_path / "c.yaml").write_text(
        f"image_width: 640\nimage_height: 480\ncamera_matrix: {{rows: 3, cols: 3, data: {np.ravel(MATRIX).tolist()}}}\n"
        f"distortion_model: {lens}\ndistortion_coefficients: {{data: [-0.1, 0.02, 0, 0]}}\n"
    )
    camera, points = read_calibration(tmp_path / "c.yaml").mounted(3, 25), np.array([[5.0, 2, 0], [9, -3, 0]])
    assert camera.to_ground(camera.to_pixels(points)) == pytest.approx(points, abs=0.01)
    assert camera.resized((1280, 960)).to_pixels(points) == pytest.approx(2 * camera.to_pixels(points))
    with pytest.raises(InputError, match="640x480"):
        camera.resized((640, 360))


@footage
def test_tsai_calibration_against_the_truths_world_positions():
    folder = DATA / "mot" / "PETS09-S2L1"
    truth, camera = mot.read_rows(folder / "gt" / "gt.txt"), read_calibration(folder / "View_001.xml")
    ground = camera.to_ground(boxes.feet(truth[:, mot.BOX]))
    assert np.median(np.linalg.norm(ground - truth[:, 7:], axis=1)) < 0.15
    assert camera.to_pixels(ground) == pytest.approx(boxes.feet(truth[:, mot.BOX]), abs=0.01)


def test_person_size_is_learned_among_fragments():
    rng, size = np.random.default_rng(0), PersonSize()
    for y in rng.uniform(150, 450, 400):
        height = (0.25 * y + 10) * (rng.normal(1, 0.04) if rng.random() < 0.7 else rng.uniform(0.3, 0.7))
        size.learn(np.array([[rng.uniform(50, 500), y - height, 0.35 * height, height]]), (640, 480))
    assert size.heights(np.array([[300, 200], [300, 400]])) == pytest.approx([60, 110], rel=0.06)


@pytest.mark.parametrize("on_ground", [True, False])
def test_tracks_get_metres(on_ground):
    scene, pipeline = Scene(people=1, lights_off=None), pipeline_for()
    pipeline.calibrate(scene.camera if on_ground else pinhole(scene.size, scene.camera.matrix))
    for time in times(3, 5):
        tracks = pipeline.process(time, scene.visible(time), detections=Detections(list(scene.truth(time).values())))
    now, before = (scene.figures(at)[0].position for at in (time, time - 0.5))
    location = tracks[0].location
    assert location.on_ground == on_ground
    if on_ground:
        assert location.position == pytest.approx(now, abs=0.15)
        assert location.velocity == pytest.approx((now - before) / 0.5, abs=0.25)
    else:
        error = location.position - scene.camera.rotation @ (now - scene.camera.position)
        assert location.covariance[2, 2] ** 0.5 > 0.8 and abs(error[2]) < 2 * location.covariance[2, 2] ** 0.5
