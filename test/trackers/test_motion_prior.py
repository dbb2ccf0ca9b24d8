import cv2
import numpy as np
import pytest

from mot_ros import Detections, InputError
from mot_ros.core import boxes
from mot_ros.core.types import Camera, Frame
from mot_ros.trackers.motion_prior import field
from mot_ros.trackers.motion_prior.learner import PriorLearner
from mot_ros.trackers.motion_prior.likelihood import Observation
from mot_ros.trackers.motion_prior.prior import MotionPrior
from mot_ros.trackers.motion_prior.settings import MotionPriorSettings
from support import STROLL, pipeline_for, times


def energy(logs, data, smoothness):
    """Equation 3, term by term."""

    def apart(first, second):
        return (field.SIMILARITY * (first[..., :, None] - second[..., None, :]) ** 2).sum()

    return 0.5 * (apart(logs, data) + 2 * smoothness * (apart(logs[1:], logs[:-1]) + apart(logs[:, 1:], logs[:, :-1])))


def test_gauss_seidel_lowers_the_energy_to_its_minimum():
    rng = np.random.default_rng(0)
    data = field.log_histograms(rng.poisson(0.5, (5, 6, 16)).astype(float))
    logs, energies = data.copy(), []
    for _ in range(60):
        energies.append(energy(logs, data, 0.5))
        field.sweep(logs, data, np.ones((5, 6), bool), 0.5)
    assert (np.diff(energies) < 1e-9).all() and energies[-1] < energies[0] / 2
    assert all(energy(logs + rng.normal(0, 1e-3, logs.shape), data, 0.5) > energies[-1] for _ in range(10))


def learned_behind_a_pole(**settings):
    learner = PriorLearner(MotionPriorSettings(**settings), STROLL.size)
    for time in times(0, 8):
        image = STROLL.visible(time)
        image[:, 150:170] = 90
        learner.add(Frame(time, STROLL.size, image))
    return learner.prior()


def test_directions_and_speeds_are_learned_and_carried_behind_a_pole():
    filled, plain = learned_behind_a_pole(), learned_behind_a_pole(fill_holes=False)
    assert filled.known[:, 31:33].sum() > plain.known[:, 31:33].sum() + 8
    places = np.repeat([[100.0, 70], [160, 70], [200, 180]], 400, axis=0)
    drawn = filled.draw(places, np.zeros((1200, 2)), 0.0, np.random.default_rng(0))
    assert np.median(drawn.reshape(3, 400, 2), axis=1) == pytest.approx(np.array([[32, 0], [32, 0], [-28, 0]]), abs=7)


def test_the_file_keeps_everything_and_rescales(tmp_path):
    prior = learned_behind_a_pole()
    prior.save(tmp_path / "p.npz")
    loaded = MotionPrior.load(tmp_path / "p.npz")
    assert loaded.resized((640, 480)).arrows() == pytest.approx(2 * prior.arrows(), rel=1e-5)
    with pytest.raises(InputError, match="another shape"):
        loaded.resized((640, 360))


def test_pickles_and_other_versions_are_refused(tmp_path):
    for version, cause in ((np.array([{}], object), "not a whole motion prior"), (2, "version 2")):
        np.savez(tmp_path / "p.npz", version=version)
        with pytest.raises(InputError, match=cause):
            MotionPrior.load(tmp_path / "p.npz")


@pytest.mark.parametrize("camera", [Camera.VISIBLE, Camera.THERMAL], ids=["visible", "thermal"])
def test_the_likelihood_is_gaussian_in_opencvs_bhattacharyya_distances(camera):
    rng, settings = np.random.default_rng(0), MotionPriorSettings()
    observation, candidates = Observation(settings), rng.uniform((-5, -5, 10, 20), (60, 40, 30, 60), (20, 4))
    for stamp in range(2):
        images = rng.integers(0, 256, (90, 120, 3), np.uint8), rng.integers(0, 256, (90, 120), np.uint8)
        observation.observe(Frame(stamp, (120, 90), *images))
    reference = observation.histograms(camera, candidates[0])
    colours = settings.colour_sigma * np.array([1, 1, 1.5] if camera is Camera.VISIBLE else [1.5])
    sigmas = np.array([*colours, *colours, settings.motion_sigma])
    for box, found in zip(candidates, observation.log_likelihoods(camera, candidates, reference)):
        pairs = zip(observation.histograms(camera, box), reference)
        distances = np.array([cv2.compareHist(*pair, cv2.HISTCMP_BHATTACHARYYA) for pair in pairs])
        assert found == pytest.approx(-0.5 * ((distances / sigmas) ** 2).sum(), abs=1e-3)


KIOSK = slice(135, 185)


def behind_a_kiosk(time):
    image = STROLL.visible(time)
    image[:, KIOSK] = 90
    return image


def kiosk_prior(path):
    learner = PriorLearner(MotionPriorSettings(), STROLL.size)
    for time in times(0, 8):
        learner.add(Frame(time, STROLL.size, behind_a_kiosk(time)))
    learner.prior().save(path)
    return path


def test_obstacles_are_where_paths_vanish_and_a_file_may_lack_them(tmp_path):
    prior = MotionPrior.load(kiosk_prior(tmp_path / "p.npz")).resized((640, 480))
    assert prior.screened(np.array([298, 80, 44, 120])) > 0.9
    assert prior.screened(np.array([440, 300, 44, 120])) == 0
    with np.load(tmp_path / "p.npz") as stored:
        np.savez(tmp_path / "bare.npz", **{name: stored[name] for name in stored if name != "obstacles"})
    assert not MotionPrior.load(tmp_path / "bare.npz").obstacles.any()


@pytest.mark.parametrize("pass_behind", [True, False])
def test_someone_is_reported_behind_a_learned_obstacle(tmp_path, pass_behind):
    values = {"motion_prior.prior": str(kiosk_prior(tmp_path / "p.npz")), "motion_prior.pass_behind": pass_behind}
    pipeline, covered, ids = pipeline_for("motion_prior", detector="none", **values), [], set()
    for time in times(0, 7):
        truth = STROLL.truth(time)
        hidden = np.abs(truth[:, 0] + truth[:, 2] / 2 - 160) < 30
        tracks = pipeline.process(time, behind_a_kiosk(time), detections=Detections(truth[~hidden]))
        near = [track for track in tracks if boxes.iou(track.box, truth[0])[0, 0] > 0.3]
        ids |= {track.id for track in near}
        covered += [bool(near)] * bool(hidden[0])
    if pass_behind:
        assert np.mean(covered) > 0.9 and len(ids) == 1
    else:
        assert np.mean(covered) < 0.6
