"""Other people's models."""

import sys

import numpy as np
import pytest
from toy_models import CELLS, SIDE, constant_model

from mot_ros import InputError
from mot_ros.detection.settings import OnnxSettings
from mot_ros.detection.yolo import Yolo
from support import STROLL, Heard

CENTRED, CORNERS = (28, 20, 16, 24), (20, 8, 36, 32)
EXPECTED = np.array([[20, 8, 16, 24]]) * 320 / SIDE


def table(rows, columns, *hits):
    """Each hit is a row, its first values, and its scores by column."""
    result = np.zeros((rows, columns))
    for row, first, scores in hits:
        result[row, : len(first)], result[row, list(scores)] = first, list(scores.values())
    return result[None]


def v8(columns, *hits, cells=CELLS):
    return table(cells, columns, *(hits or [(27, CENTRED, {4: 0.9}), (28, CENTRED, {4: 0.8})])).transpose(0, 2, 1)


PROTOTYPES = np.zeros((1, 32, 24, 24))
LAYOUTS = {
    "yolox": ([table(CELLS, 85, (27, (0.5, 0.5, np.log(2), np.log(3), 1), {5: 0.9}))], {}),
    "yolox, decoded": ([table(CELLS, 85, (27, (*CENTRED, 1), {5: 0.9}))], {}),
    "yolov5": ([table(3 * CELLS, 85, (27, (*CENTRED, 1), {5: 0.9}))], {}),
    "yolov5, one class": ([table(3 * CELLS, 6, (27, (*CENTRED, 0.9), {5: 1}))], {}),
    "yolov8": ([v8(84)], {}),
    "yolov8, transposed": ([v8(6).transpose(0, 2, 1)], {"names": "{0: 'person', 1: 'cat'}"}),
    "rectangular": ([v8(84, cells=126)], {"shape": (1, 3, 64, SIDE)}),
    "grey": ([v8(84)], {"shape": (1, 1, SIDE, SIDE)}),
    "half precision": ([v8(84)], {"half": True}),
    "pose": ([v8(56, (27, CENTRED, {4: 0.9, 9: 70}))], {"task": "pose"}),
    "segmentation": ([v8(116, (27, CENTRED, {4: 0.9, 100: 5})), PROTOTYPES], {"task": "segment"}),
    "own classes": (
        [v8(7, (27, CENTRED, {5: 0.9}), (3, (70, 60, 9, 9), {4: 1}))],
        {"names": "['fork', 'Person', 'x']"},
    ),
    "end to end": ([table(300, 6, (0, (*CORNERS, 0.9, 0), {5: 0}), (1, (1, 1, 9, 9, 0.9), {5: 2}))], {}),
    "yolov7 with nms": ([np.array([[0, *CORNERS, 0, 0.9]])], {}),
    "counted": ([np.ones((1, 1)), np.array([[CORNERS, (1, 1, 9, 9)]]), np.full((1, 2), 0.9), np.zeros((1, 2))], {}),
}


def load(tmp_path, outputs, options, notices=None, **settings):
    return Yolo(
        OnnxSettings(model=constant_model(tmp_path / "m.onnx", *outputs, **options), **settings), notices or Heard()
    )


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_person(layout, tmp_path):
    found = load(tmp_path, *LAYOUTS[layout]).find(STROLL.visible(0))
    assert found.boxes == pytest.approx(EXPECTED * (1.125 if layout == "rectangular" else 1), abs=0.01)
    assert found.scores == pytest.approx([0.9], abs=0.001)


@pytest.mark.parametrize("layout", ["yolox", "rectangular", "own classes"])
def test_opencv_stands_in_for_onnx_runtime(layout, tmp_path, monkeypatch):
    expected = load(tmp_path, *LAYOUTS[layout]).find(STROLL.visible(0))
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    model = load(tmp_path, *LAYOUTS[layout])
    found = model.find(STROLL.visible(0))
    assert (
        model.runtime == "OpenCV" and found.boxes == pytest.approx(expected.boxes) and found.labels == expected.labels
    )


def test_one_object_under_two_classes_is_one_but_a_rider_and_a_bicycle_are_two(tmp_path):
    hits = (
        (1, CENTRED, {6: 0.9}),
        (2, (28.5, 20, 16, 24), {11: 0.8}),
        (3, (70, 30, 16, 24), {4: 0.7}),
        (4, (70, 38, 16, 24), {5: 0.6}),
    )
    assert load(tmp_path, [v8(84, *hits)], {}, classes="").find(STROLL.visible(0)).labels == [
        "car",
        "person",
        "bicycle",
    ]
    assert load(tmp_path, [v8(84, *hits)], {}, classes="Truck,1").find(STROLL.visible(0)).labels == ["truck", "bicycle"]


def test_a_model_without_people_tracks_its_own_classes_and_says_so(tmp_path):
    notices = Heard()
    assert load(tmp_path, [v8(5)], {"names": "{0: 'drone'}"}, notices).find(STROLL.visible(0)).labels == ["drone"]
    assert notices.about("no class for people")


@pytest.mark.parametrize(
    ("outputs", "options", "settings", "cause"),
    [
        ([np.zeros((1, 1000))], {}, {}, "takes 1x3x96x96 and gives 1x1000"),
        ([v8(20)], {"task": "obb"}, {}, "'obb'"),
        ([v8(84)], {"shape": (4, 3, SIDE, SIDE)}, {}, "4x3x96x96.*batch of 1"),
        ([v8(84)], {}, {"input_size": 640}, "not 640"),
        ([v8(84)], {}, {"classes": "persons"}, "no class 'persons'"),
    ],
)
def test_anything_else_is_refused_with_its_shapes(outputs, options, settings, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, outputs, options, **settings)


@pytest.mark.parametrize("kept", [0, 6, 3000])
def test_a_cut_off_model_is_refused(kept, tmp_path):
    constant_model(tmp_path / "m.onnx", v8(84))
    (tmp_path / "m.onnx").write_bytes((tmp_path / "m.onnx").read_bytes()[:kept])
    with pytest.raises(InputError, match="cannot load"):
        Yolo(OnnxSettings(model=str(tmp_path / "m.onnx")), Heard())
