import cv2
import numpy as np
import pytest
from onnx import TensorProto, helper, numpy_helper

from mot_ros import InputError, open_input
from mot_ros.core import boxes
from mot_ros.core.types import Frame
from mot_ros.detection.background import BackgroundDetector
from mot_ros.detection.base import BackgroundSettings, HogSettings, OnnxSettings
from mot_ros.detection.hog import HogDetector
from mot_ros.detection.yolo import YoloDetector
from mot_ros.geometry.person_size import PersonSize
from mot_ros.io import mot
from mot_ros.models.onnx_header import input_width
from support import DATA, STROLL, footage, times


def last_detections(draw, seconds=2):
    detector = BackgroundDetector(BackgroundSettings(), PersonSize())
    return [detector.detect(Frame(time, STROLL.size, draw(time))) for time in times(0, seconds + 0.05)][-1].boxes


def shaded(time):
    image = STROLL.visible(time)
    left = round(STROLL.truth(time)[0, 0]) + 22
    image[85:100, left : left + 40] = image[85:100, left : left + 40] * (0.8 if time > 0.5 else 1)
    return image


@pytest.mark.parametrize(
    "draw", [STROLL.visible, shaded, lambda time: cv2.convertScaleAbs(STROLL.visible(time), alpha=1 - time / 6)]
)
def test_background_leaves_no_ghost_shadow_or_exposure_change(draw):
    found = last_detections(draw)
    assert len(found) == 2 and boxes.iou(STROLL.truth(2), found).max(axis=1).min() > 0.85


def with_shapes(shapes):
    def draw(time):
        image = STROLL.visible(time)
        for x, y, w, h in shapes if time > 1.9 else ():
            image[y : y + h, x : x + w] = (20, 120, 20)
        return image

    return draw


def test_a_group_is_split_at_its_heads_and_a_car_is_not():
    group = [(140, 70, 44, 50), (147, 60, 8, 10), (169, 60, 8, 10)]
    assert len(last_detections(with_shapes(group))) == 4
    assert len(last_detections(with_shapes([(120, 60, 120, 60)]))) == 3


def constant_model(path, output, side=96):
    """A model that takes an image and gives `output`."""
    nodes = [
        helper.make_node("GlobalAveragePool", ["images"], ["pooled"]),
        helper.make_node("Flatten", ["pooled"], ["flat"]),
        helper.make_node("Gemm", ["flat", "weights", "bias"], ["values"], transB=1),
        helper.make_node("Reshape", ["values", "shape"], ["output"]),
    ]
    arrays = {
        "weights": np.zeros((output.size, 3), np.float32),
        "bias": output.ravel().astype(np.float32),
        "shape": np.array(output.shape),
    }
    ends = [
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)]
        for name, shape in (("images", (1, 3, side, side)), ("output", output.shape))
    ]
    graph = helper.make_graph(
        nodes, "constant", *ends, [numpy_helper.from_array(value, name) for name, value in arrays.items()]
    )
    path.write_bytes(
        helper.make_model(graph, opset_imports=[helper.make_opsetid("", 11)], ir_version=7).SerializeToString()
    )
    return str(path)


@pytest.mark.parametrize("layout", ["yolox", "yolov8"])
def test_onnx_layouts_and_the_class_filter(layout, tmp_path):
    rows = np.zeros((189, 85))
    for anchor, kind, score in ((27, 0, 0.9), (28, 0, 0.8), (29, 2, 0.7)):
        shape = (3.5 - anchor % 12, 0.5, np.log(2), np.log(3)) if layout == "yolox" else (28, 20, 16, 24)
        rows[anchor, :5], rows[anchor, 5 + kind] = (*shape, 1), score
    model = constant_model(tmp_path / "m.onnx", rows[None] if layout == "yolox" else np.delete(rows, 4, axis=1).T[None])
    frame = Frame(0, STROLL.size, STROLL.visible(0))
    found = YoloDetector(OnnxSettings(model=model)).detect(frame)
    assert found.boxes == pytest.approx(np.array([[20, 8, 16, 24]]) * 320 / 96, abs=0.01)
    assert YoloDetector(OnnxSettings(model=model, input_size=96, classes="")).detect(frame).labels == ["person", "car"]
    with pytest.raises(InputError, match="no class 'persons'"):
        YoloDetector(OnnxSettings(model=model, input_size=96, classes="persons"))


def test_the_input_width_is_read_from_any_model_and_damage_never_raises(tmp_path):
    rng = np.random.default_rng(0)
    for side in [*rng.integers(1, 5000, 20).tolist(), "free", -1]:
        constant_model(tmp_path / "m.onnx", rng.random((1, rng.integers(1, 300))), side)
        model = (tmp_path / "m.onnx").read_bytes()
        assert input_width(model) == (None if side in ("free", -1) else side)
        for _ in range(50):
            damaged = np.frombuffer(model, np.uint8)[: rng.integers(1, 2 * len(model))].copy()
            damaged[rng.integers(len(damaged), size=5)] = rng.integers(256, size=5)
            assert 0 < (input_width(damaged.tobytes()) or 1) < 2**16


def test_a_file_that_is_no_model_is_refused(tmp_path):
    (tmp_path / "m.onnx").write_text("<html>")
    with pytest.raises(InputError, match="cannot load"):
        YoloDetector(OnnxSettings(model=str(tmp_path / "m.onnx")))


@footage
def test_hog_finds_real_people():
    folder = DATA / "mot" / "TUD-Stadtmitte"
    found = HogDetector(HogSettings()).detect(Frame(0, (640, 480), next(open_input(folder).shots()).load()))
    truth = next(mot.by_frame(mot.read_rows(folder / "gt" / "gt.txt")))[1][:, mot.BOX]
    assert (boxes.iou(truth, found.boxes).max(axis=1) > 0.5).sum() >= 2
