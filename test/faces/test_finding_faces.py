"""Faces with no flags: the choice of models, where they look, colour casts, and chains that are one walk."""

import dataclasses
import hashlib
import importlib

import cv2
import numpy as np
import pytest
from stand_in import colour_model

from mot_ros import Detections, InputError
from mot_ros.faces import rejoin
from mot_ros.faces.balance import WhiteBalance
from mot_ros.faces.clusters import cluster
from mot_ros.faces.collector import FaceCollector
from mot_ros.faces.detectors import NO_YUNET, CascadeFaces, FoundFaces, create_detector, wants_download
from mot_ros.faces.embedding import create_embedder
from mot_ros.faces.face import Face
from mot_ros.faces.heads import HeadTracker
from mot_ros.faces.settings import FaceSettings
from mot_ros.models import store
from support import DATA, ROOT, STROLL, Heard, footage, times


@pytest.fixture
def models(monkeypatch, tmp_path):
    """An empty store."""
    monkeypatch.setenv("MOT_ROS_OFFLINE", "1")
    for name in ("MOT_ROS_MODELS", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    return tmp_path


def test_without_yunet_the_cascade_is_announced_once_and_never_replaces_what_was_asked_for(models):
    heard = Heard()
    assert isinstance(create_detector(FaceSettings(), heard), CascadeFaces)
    create_detector(FaceSettings(), heard)
    assert len(heard.about("mot-ros models")) == 1 and heard.standing(NO_YUNET)
    create_detector(FaceSettings(detector="cascade"), heard)
    assert not heard.standing(NO_YUNET)
    for settings in (FaceSettings(detector="yunet"), FaceSettings(yunet_model="absent.onnx")):
        with pytest.raises(InputError, match=r"mot-ros models|faces\.yunet_model"):
            create_detector(settings, heard)


def test_only_yunet_is_worth_a_download(models, monkeypatch):
    assert not wants_download(FaceSettings())
    monkeypatch.setattr(store, "is_offline", lambda: False)
    monkeypatch.setattr(store, "obtain", lambda *_: pytest.fail("a download was begun"))
    assert wants_download(FaceSettings()) and not wants_download(FaceSettings(detector="cascade"))
    assert create_embedder("") is None


def test_a_stand_in_for_sface_in_the_store_joins_a_return_and_no_stranger(models, monkeypatch):
    path = models / store.MODELS["sface"].file_name
    colour_model(path)
    facts = {"size": path.stat().st_size, "sha256": hashlib.sha256(path.read_bytes()).hexdigest()}
    monkeypatch.setitem(store.MODELS, "sface", dataclasses.replace(store.MODELS["sface"], **facts))
    for model, count in (("", 2), ("none", 3)):
        settings = FaceSettings(detector="topic", embedding_model=model)
        collector = FaceCollector(settings, Heard())
        for number, time in enumerate(times(0, 1) + times(60, 61) + times(120, 121), 1):
            head = STROLL.truth(time % 60)[[int(time // 60) % 2]] * (1, 1, 1, 0.4)
            collector.add(number, time, STROLL.visible(time % 60), Detections(head))
        assert len(cluster(collector.faces, settings)) == count


class Squares:
    """A detector of white squares of at least 16 pixels, which counts its searches."""

    searches = 0

    def detect(self, image, min_score):
        self.searches += 1
        return self.detect_in_tiles([image], min_score)

    def detect_in_tiles(self, tiles, min_score):
        found = cv2.connectedComponentsWithStats((np.hstack(tiles)[..., 0] > 160).astype(np.uint8))[2][1:, :4]
        return FoundFaces(Detections(found[found[:, 3] >= 16]))


def picture(*squares):
    image = np.full((240, 320, 3), 60, np.uint8)
    for x, y, side in squares:
        image[y : y + side, x : x + side] = 255
    return image


def test_a_head_is_found_in_every_frame_from_few_searches():
    detector = Squares()
    heads = HeadTracker(detector, FaceSettings())
    for step in range(60):
        found = heads.find(step / 30, picture((20 + 4 * step, 50, 20 + step // 2))).detections.boxes
        assert found == pytest.approx(np.array([[20 + 4 * step, 50, *[20 + step // 2] * 2]]), abs=2)
    assert detector.searches == 10


def test_a_still_scene_is_searched_seldom_and_a_newcomer_at_once():
    detector = Squares()
    heads = HeadTracker(detector, FaceSettings())
    assert not any(len(heads.find(time, picture()).detections) for time in times(0, 5, 30))
    assert detector.searches == 3 and len(heads.find(5, picture((90, 90, 20))).detections) == 1


def test_a_tracked_person_shows_where_a_face_is_too_small_for_the_search():
    image, people = picture((105, 52, 10)), np.array([[95.0, 50, 30, 80], [np.nan] * 4])
    assert not len(HeadTracker(Squares(), FaceSettings()).find(0, image).detections)
    found = HeadTracker(Squares(), FaceSettings()).find(0, image, people).detections.boxes
    assert found == pytest.approx(np.array([[105, 52, 10, 10]]), abs=1)


def test_a_cast_is_undone_at_once_and_a_large_coat_is_not_taken_for_one():
    scene, balance = STROLL.visible(0) // 2, WhiteBalance()
    plain, coated = balance(scene, 0), scene.copy()
    coated[:, :120] = (200, 60, 30)
    pink = balance(cv2.transform(scene, np.diag([1.1, 0.7, 1.3])), 0.1)
    assert cv2.absdiff(pink, plain).mean() < 1
    assert cv2.absdiff(balance(coated, 0.2), plain)[:, 120:].mean() < 1
    assert not balance(0 * scene, 0.3).any()


def chain(start, end, place, look):
    """`place` gives x and size by time. Chains of different `look` have nothing in common."""
    return [
        Face(0, time, np.array([x - side / 2, 100 - side / 2, side, side]), 1, np.eye(4)[look])
        for time in times(start, end, 30)
        for x, side in [place(time)]
    ]


@pytest.mark.parametrize(("occluder", "distance", "count"), [(230, 8, 2), (900, 8, 3), (230, 12, 3)])
def test_a_long_gap_is_bridged_only_behind_someone_and_at_the_same_pace(occluder, distance, count):
    chains = [
        chain(0, 4, lambda t: (occluder, 150), 2),
        chain(0, 1, lambda t: (200, 240 / (8 - t)), 0),
        chain(3, 4, lambda t: (260, 240 / (distance - t)), 1),
    ]
    assert len(rejoin.join_hidden(chains, FaceSettings())) == count


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "bench")
    monkeypatch.setenv("MOT_ROS_DATA", str(DATA))
    monkeypatch.setenv("MOT_ROS_MODELS", str(DATA / "models"))
    monkeypatch.setenv("MOT_ROS_OFFLINE", "1")
    return importlib.import_module("faces")


@footage
@pytest.mark.parametrize(("name", "floor"), [("det.txt", 98), ("det_sparse.txt", 93)])
def test_given_faces(bench, name, floor):
    assert bench.cluster_faces({"faces.detections": str(bench.FACES / name)})["F"] >= floor


@footage
def test_faces_from_pixels_with_and_without_a_cast(bench):
    plain, pink = (bench.cluster_faces({}, cast=bench.CASTS[name]) for name in ("None", "Pink"))
    assert plain["F"] >= 95 and pink["F"] >= plain["F"] - 3 and max(plain["clusters"], pink["clusters"]) <= 28
