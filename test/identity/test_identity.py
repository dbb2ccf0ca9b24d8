import numpy as np
import pytest
from toy_models import constant_model

from mot_ros import Camera, InputError
from mot_ros.core.types import Appearance
from mot_ros.identity.embedder import Embedder
from mot_ros.identity.likeness import NEUTRAL, evidence, is_unlike
from mot_ros.identity.profile import Profile
from mot_ros.identity.signature import signature

BOX = np.array([30.0, 10, 30, 80])


def figure(shirt, ground):
    image = np.full((100, 90, 3), ground, np.uint8)
    image[10:50, 38:52], image[50:90, 40:50] = shirt, (90, 50, 30)
    return image


def test_a_signature_minds_the_clothes_and_not_the_ground():
    on_grass, on_road, other = (
        signature(figure(*each), BOX)
        for each in (((30, 30, 30), (40, 140, 60)), ((30, 30, 30), 170), ((30, 30, 160), 170))
    )
    assert np.linalg.norm(on_grass) == pytest.approx(1, abs=1e-4) and on_grass @ on_road > 0.95 > other @ on_road + 0.3


def profile_of(vectors):
    profile = Profile()
    for stamp, vector in enumerate(vectors):
        profile.add(Appearance(stamp, {Camera.VISIBLE: vector}))
    profile.trust()
    return profile


def views_of(shirt, gains=1.0, source=""):
    rng = np.random.default_rng(0)
    images = ((figure(shirt, 170) * gains + rng.normal(0, 6, (100, 90, 3))).clip(0, 255) for _ in range(4))
    return [Appearance(0, {Camera.VISIBLE: signature(each.astype(np.uint8), BOX)}, source=source) for each in images]


def test_another_white_balance_is_allowed_for_between_cameras_alone():
    red, green, cold = (40, 40, 160), (40, 150, 40), np.array([1.0, 0.8, 0.68])
    known = views_of(red, source="a")
    across, within = (evidence(views_of(red, cold, source), known) for source in "ba")
    assert across > max(within + 0.5, NEUTRAL) and is_unlike(views_of(green, cold, "b"), known)


def test_views_of_different_kinds_of_camera_say_nothing():
    thermal = [Appearance(0, {Camera.THERMAL: signature(figure(200, 90)[..., 0], BOX)})]
    assert evidence(thermal, views_of((40, 40, 160))) == -np.inf and not is_unlike(thermal, [])


def test_a_profile_is_bounded_and_keeps_its_rare_views():
    usual, rare = np.eye(2, dtype=np.float32)
    profile = profile_of([usual, rare, *[usual] * 500])
    assert len(profile.kept) < 20 and any(view.signatures[Camera.VISIBLE] is rare for view in profile.kept)


@pytest.mark.parametrize(("output", "shape"), [((1, 84, 189), (1, 3, 96, 96)), ((1, 512), (1, 1, 256, 128))])
def test_a_model_of_the_wrong_shape_is_refused(output, shape, tmp_path):
    with pytest.raises(InputError, match="re-identification model"):
        Embedder(constant_model(tmp_path / "m.onnx", np.zeros(output), shape=shape))
