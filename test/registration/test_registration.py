import numpy as np
import pytest

from mot_ros import Camera, InputError, Registration, Scene, register_images
from mot_ros.registration.points import register_points
from mot_ros.registration.rig import RigFootage
from mot_ros.registration.transform import Warp, apply, disagreement
from support import STROLL, pipeline_for, times

SIZES = (640, 480), (320, 240)
MATRICES = {
    "similarity": [[1.7, -0.1, 40], [0.1, 1.7, 9], [0, 0, 1]],
    "affine": [[1.7, 0.1, 20], [0.05, 1.5, 30], [0, 0, 1]],
    "homography": [[1.7, 0.1, 20], [0.05, 1.5, 30], [2e-4, 1e-4, 1]],
}


@pytest.mark.parametrize("model", MATRICES)
def test_control_points_give_the_exact_transform(model):
    thermal = np.random.default_rng(0).uniform(10, 230, (4 if model == "homography" else 3, 2))
    registration, residual = register_points(apply(np.array(MATRICES[model]), thermal), thermal, *SIZES, model)
    assert disagreement(registration.thermal_to_visible, np.array(MATRICES[model]), SIZES[1]) < 0.01 > residual


@pytest.mark.parametrize(
    ("thermal", "cause"),
    [
        ([(0, 0), (9, 9)], "at least 3"),
        ([(0, 0), (9, 9), (50, 50)], "collinear"),
        ([(0, 0), (400, 9), (5, 50)], "outside"),
    ],
)
def test_bad_control_points_are_refused(thermal, cause):
    with pytest.raises(InputError, match=cause):
        register_points(np.array(thermal, float), np.array(thermal, float), *SIZES)


@pytest.mark.parametrize("view", ["whole", "narrow thermal", "narrow visible"])
def test_automatic_registration(view):
    scene = Scene(seed=3)
    visible, thermal, truth = scene.visible(1), scene.thermal(1), scene.registration.thermal_to_visible
    if view == "narrow thermal":
        thermal, truth = 65_535 - thermal[20:150, 60:235], truth @ [[1, 0, 60], [0, 1, 20], [0, 0, 1]]
    elif view == "narrow visible":
        visible, truth = visible[30:310, 140:510], [[1, 0, -140], [0, 1, -30], [0, 0, 1]] @ truth
    found = register_images(visible, thermal)
    assert disagreement(found.thermal_to_visible, truth, found.thermal_size) < 2


@pytest.mark.parametrize("thermal", [STROLL.thermal(0), np.zeros((100, 100), np.uint8)], ids=["unrelated", "flat"])
def test_a_doubtful_pair_is_refused_with_the_reason(thermal):
    with pytest.raises(InputError, match=r"refused: .+; "):
        register_images(Scene().visible(0), thermal)


def test_a_clock_offset_is_found_across_frame_rates():
    scene, footage = Scene(size=(320, 240), lights_off=None), RigFootage(20)
    for time in times(0, 8, 25):
        footage.add(Camera.VISIBLE, round(time * 1e9), round(time * 1e9), scene.visible(time))
    for time in times(0, 8, 9):
        footage.add(Camera.THERMAL, round(time * 1e9), round(time * 1e9), scene.thermal(time + 1.3))
    found = footage.estimate()
    assert found.time_offset == pytest.approx(1.3, abs=0.04)
    assert disagreement(found.thermal_to_visible, scene.registration.thermal_to_visible, found.thermal_size) < 1.5


def test_a_version_1_file_typed_as_integers_opens_and_saves_whole(tmp_path):
    path = tmp_path / "r.yaml"
    path.write_text(
        "version: 1\nthermal_to_visible: [[2, 0, 5], [0, 2, 7], [0, 0, 1]]\ntime_offset: -1\n"
        "visible_size: [640, 480]\nthermal_size: [320, 240]\nquality: 0.5\n"
    )
    Registration.load(path).save(path)
    loaded = Registration.load(path)
    assert loaded.thermal_to_visible.tolist() == [[2, 0, 5], [0, 2, 7], [0, 0, 1]]
    assert (loaded.visible_size, loaded.thermal_size, loaded.time_offset, loaded.quality) == (*SIZES, -1, 0.5)
    with pytest.raises(InputError, match="register again"):
        loaded.resized((640, 360), SIZES[1])


def test_thermal_gives_no_evidence_beyond_its_view():
    registration, pipeline = Registration(np.eye(3), STROLL.size, (320, 120)), pipeline_for(registration="")
    assert Warp(registration).coverage.mean() == pytest.approx(255 / 2)
    pipeline.register(registration)
    for time in times(0, 2):
        tracks = pipeline.process(time, STROLL.visible(time), STROLL.thermal(time)[:120])
    assert [track.cameras for track in sorted(tracks, key=lambda track: track.box[1])] == [
        Camera.VISIBLE | Camera.THERMAL,
        Camera.VISIBLE,
    ]


def test_an_unregistered_thermal_image_is_left_out_aloud():
    pipeline = pipeline_for(registration="")
    pipeline.process(0, STROLL.visible(0), STROLL.thermal(0))
    assert pipeline.notices.about("needs a registration")
