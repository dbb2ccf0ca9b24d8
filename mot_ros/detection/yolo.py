"""YOLOX, and models with the output layout of YOLOv8 and YOLO11."""

from __future__ import annotations

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.errors import InputError
from mot_ros.core.limits import MAX_DETECTIONS
from mot_ros.core.types import Array, Detections, Frame
from mot_ros.detection.base import Detector, OnnxSettings, suppress_overlaps
from mot_ros.models.network import Network, letterbox
from mot_ros.vision.imaging import bgr

COCO_CLASSES = (  # noqa: SIM905
    "person,bicycle,car,motorcycle,airplane,bus,train,truck,boat,traffic light,fire hydrant,stop sign,parking meter,"
    "bench,bird,cat,dog,horse,sheep,cow,elephant,bear,zebra,giraffe,backpack,umbrella,handbag,tie,suitcase,frisbee,"
    "skis,snowboard,sports ball,kite,baseball bat,baseball glove,skateboard,surfboard,tennis racket,bottle,wine glass,"
    "cup,fork,knife,spoon,bowl,banana,apple,sandwich,orange,broccoli,carrot,hot dog,pizza,donut,cake,chair,couch,"
    "potted plant,bed,dining table,toilet,tv,laptop,mouse,remote,keyboard,cell phone,microwave,oven,toaster,sink,"
    "refrigerator,book,clock,vase,scissors,teddy bear,hair drier,toothbrush"
).split(",")
_STRIDES = (8, 16, 32)
_USUAL_SIDES = (640, 416, 320, 512, 1280)


class YoloDetector(Detector):
    def __init__(self, settings: OnnxSettings) -> None:
        self._settings = settings
        self._side, self._network, shape = _load(settings)
        # YOLOX gives a row for each anchor; YOLOv8 gives a column.
        self._is_yolox = shape[0] == _anchor_count(self._side)
        count = shape[1] - 5 if self._is_yolox else shape[0] - 4
        self._names = COCO_CLASSES if count == len(COCO_CLASSES) else [str(index) for index in range(count)]
        self._wanted = np.array(self._class_numbers(settings.classes))
        grids = [(stride, np.indices((self._side // stride,) * 2)[::-1].reshape(2, -1).T) for stride in _STRIDES]
        self._cells = np.concatenate([cells for _, cells in grids])
        self._strides = np.concatenate([np.full((len(cells), 1), stride) for stride, cells in grids])

    def _class_numbers(self, listed: str) -> list[int]:
        numbers = []
        for name in filter(None, map(str.strip, listed.split(","))):
            number = int(name) if name.isdecimal() else COCO_CLASSES.index(name) if name in COCO_CLASSES else -1
            if not 0 <= number < len(self._names):
                raise InputError(f"onnx.classes: no class {name!r}; use a COCO name or 0 to {len(self._names) - 1}")
            numbers.append(number)
        return numbers or list(range(len(self._names)))

    def detect(self, frame: Frame) -> Detections:
        rows = np.concatenate([self._candidates(bgr(image)) for image in frame.images.values()])
        rows = rows[np.argsort(-rows[:, 4], kind="stable")[:MAX_DETECTIONS]]
        # Moving each class aside keeps one from suppressing another.
        aside = rows[:, 5:] * (4 * max(frame.size), 0, 0, 0)
        labels = [self._names[int(number)] for number in rows[:, 5]]
        kept = suppress_overlaps(Detections(rows[:, :4] + aside, rows[:, 4], labels), self._settings.overlap)
        kept.boxes[:, 0] -= [4 * max(frame.size) * self._names.index(label) for label in kept.labels]
        return kept

    def _candidates(self, image: Array) -> Array:
        """Rows of box, score and class."""
        blob, scale = letterbox(image, self._side, self._side, 114)
        if not self._is_yolox:
            blob = np.ascontiguousarray(blob[:, ::-1]) / np.float32(255)
        output = next(iter(self._network.run(blob).values()))[0]
        if self._is_yolox:
            shapes, scores = output[:, :4], output[:, 4:5] * output[:, 5 + self._wanted]
            # Exports differ in whether they decode the grid. Undecoded offsets are a few cells at most.
            if shapes[:, :2].max() < self._side / 4:
                shapes = np.hstack([shapes[:, :2] + self._cells, np.exp(shapes[:, 2:].clip(max=10))]) * self._strides
        else:
            shapes, scores = output[:4].T, output[4 + self._wanted].T
        best = scores.max(axis=1)
        kept = best >= self._settings.min_score
        classes = self._wanted[scores[kept].argmax(axis=1)]
        return np.column_stack([boxes.cornered(shapes[kept]) / scale, best[kept], classes])


def _anchor_count(side: int) -> int:
    return sum((side // stride) ** 2 for stride in _STRIDES)


def _load(settings: OnnxSettings) -> tuple[int, Network, tuple[int, ...]]:
    """The input side, the network and its output's shape. Where the model leaves it free, sizes are tried."""
    network = Network(settings.model, "onnx.model")
    known = settings.input_size or network.input_side
    for side in (known,) if known else _USUAL_SIDES:
        try:
            shape = next(iter(network.run(np.zeros((1, 3, side, side), np.float32)).values())).shape
        except InputError:
            shape = ()
        if len(shape) == 3 and _anchor_count(side) in shape[1:] and min(shape[1:]) > 4:
            return side, network, shape[1:]
        # A failed run leaves OpenCV's network unusable.
        network = Network(settings.model, "onnx.model")
    raise InputError(f"{settings.model} gives no YOLOX or YOLOv8 output: check the model, or set onnx.input_size")
