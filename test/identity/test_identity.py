import numpy as np
import pytest
from sklearn.kernel_ridge import KernelRidge
from toy_models import constant_model

from mot_ros import Camera, InputError
from mot_ros.core.types import Appearance
from mot_ros.identity import scorer
from mot_ros.identity.embedder import Embedder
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


def test_leaving_a_profile_out_equals_a_regression_without_it(monkeypatch):
    monkeypatch.setattr(scorer, "_SWAY", (-99, 99))
    rng = np.random.default_rng(0)
    vectors = rng.random((5, 1, 40)) + rng.random((5, 6, 40))
    vectors = (vectors / np.linalg.norm(vectors, axis=2, keepdims=True)).astype(np.float32)
    profiles, query = [profile_of(each[:5]) for each in vectors], vectors[2, 5]
    found = scorer.ReidScorer(profiles).evidence(
        [Appearance(0, {Camera.VISIBLE: query})], profiles[:4], without=profiles[4]
    )
    answers = (
        KernelRidge(alpha=scorer._RIDGE).fit(vectors[:4, :5].reshape(20, -1), np.eye(4).repeat(5, 0)).predict([query])
    )
    likeness, trust = (
        ((vectors[:4, :5] @ query).max(axis=1) - scorer._SAME) / scorer._SPREAD,
        scorer._MOST_TRUST * 3 / 5,
    )
    distinctness = (answers[0] - scorer._DISTINCT) / scorer._DISTINCT_SPREAD
    assert found == pytest.approx((1 - trust) * likeness + trust * distinctness, abs=0.01) and found.argmax() == 2


def test_a_profile_is_bounded_and_keeps_its_rare_views():
    usual, rare = np.eye(2, dtype=np.float32)
    profile = profile_of([usual, rare, *[usual] * 500])
    assert len(profile.kept) < 20 and any(view.signatures[Camera.VISIBLE] is rare for view in profile.kept)


@pytest.mark.parametrize(("output", "shape"), [((1, 84, 189), (1, 3, 96, 96)), ((1, 512), (1, 1, 256, 128))])
def test_a_model_of_the_wrong_shape_is_refused(output, shape, tmp_path):
    with pytest.raises(InputError, match="re-identification model"):
        Embedder(constant_model(tmp_path / "m.onnx", np.zeros(output), shape=shape))
