"""A YOLO of any known layout: one image in, boxes out. Its input, classes and task are read from the model."""

from __future__ import annotations

import math

import cv2
import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.limits import MAX_DETECTIONS
from mot_ros.core.notices import Notices
from mot_ros.core.types import Array, Detections, Size, size_of
from mot_ros.detection.base import merge_overlaps
from mot_ros.detection.classes import COCO_CLASSES, declared_names, wanted_classes
from mot_ros.detection.layouts import LAYOUTS, Layout, Probe
from mot_ros.detection.settings import OnnxSettings
from mot_ros.models import store
from mot_ros.models.network import Network, letterbox

_USUAL_SIDES = (640, 416, 320, 512, 1280)
_STORE_SIDE = 416
"""What the store's YOLOX models were trained on."""
_WIDE = (16 / 9) ** 0.5
_STRIDE = 32
_PADDING_GREY = 114
_BOX_TASKS = ("detect", "pose", "segment")


class Yolo:
    def __init__(self, settings: OnnxSettings, notices: Notices) -> None:
        """A model of the store must be there already."""
        self._settings, self.overlap = settings, settings.overlap
        self.any_size = store.known_name(settings.model) is not None
        """Whether it is known to be fully convolutional, so that it is run on the image's own shape."""
        self._network = Network(store.resolve(settings.model), "onnx.model", self.any_size, settings.device)
        self.runtime, self.device = self._network.runtime, self._network.device
        self.is_accelerated = self._network.is_accelerated
        self._check_task()
        names = declared_names(self._network.metadata)
        self._layout = self._find_layout(len(names) or None)
        self.side = round(max(self._size) * (_WIDE if self.any_size else 1))
        count = self._layout.classes or len(COCO_CLASSES)
        self._names = names or (COCO_CLASSES if count == len(COCO_CLASSES) else list(map(str, range(count))))
        wanted = wanted_classes(settings.classes, self._names, notices)
        self._wanted = None if wanted is None else np.array(wanted)

    def input_size(self, image_size: Size) -> Size:
        """A model of any size gets as many pixels as it was trained on, in the image's own shape."""
        if not self.any_size:
            return self._size
        width, height = image_size
        scale = math.sqrt(self._size[0] * self._size[1] / (width * height))
        # The shorter side is padded to a whole stride anyway, so the image grows to fill that.
        filled = _rounded_up(min(width, height) * scale) / min(width, height)
        longer = max(int(max(width, height) * min(filled, 1.1 * scale) / _STRIDE + 1e-6), 1) * _STRIDE
        return _rounded_up(width * longer / max(width, height)), _rounded_up(height * longer / max(width, height))

    def find(self, image: Array, size: Size | None = None) -> Detections:
        """In a BGR image. Given the `size` of an input that it fits into, the image is not scaled."""
        if size is None:
            size = self.input_size(size_of(image))
        else:
            # An accelerator prepares anew for each shape, which costs far more than empty rows do.
            size = (size[0], _rounded_up(len(image))) if self.any_size and not self.is_accelerated else size
            margins = 0, size[1] - len(image), 0, size[0] - image.shape[1]
            image = cv2.copyMakeBorder(image, *margins, cv2.BORDER_CONSTANT, value=(_PADDING_GREY,) * 3)
        blob, scale = letterbox(image, *size, _PADDING_GREY)
        if not self._layout.raw_pixels:
            blob = blob[:, ::-1] / np.float32(1 if self._network.input_type is np.uint8 else 255)
        rows = self._layout.decode(self._run(blob), size, self._wanted, self._settings.min_score)
        rows = rows[np.isfinite(rows).all(axis=1)]
        rows = rows[np.argsort(-rows[:, 4], kind="stable")[:MAX_DETECTIONS]]
        labels = [self._names[n] if 0 <= n < len(self._names) else str(n) for n in rows[:, 5].astype(int).tolist()]
        return merge_overlaps(Detections(rows[:, :4] / scale, rows[:, 4], labels), self.overlap)

    def _run(self, blob: Array) -> list[Array]:
        blob = blob.mean(axis=1, keepdims=True) if self._channels == 1 else blob
        blob = blob.transpose(0, 2, 3, 1) if self._channels_last else blob
        return list(self._network.run(np.ascontiguousarray(blob)).values())

    def _check_task(self) -> None:
        network = self._network
        task = network.metadata.get("task", "detect")
        if "detr" in network.metadata.get("description", "").lower():
            task = "RT-DETR"
        if task not in _BOX_TASKS:
            raise InputError(
                f"{network.path} is a model for {task!r}, taking {self._spelt_input}: give a YOLO for upright boxes"
            )
        shape = network.input_shape or (1, 3, None, None)
        self._channels_last = shape[-1] in (1, 3)
        if len(shape) != 4 or shape[0] not in (1, None) or shape[3 if self._channels_last else 1] not in (1, 3, None):
            raise InputError(f"{network.path} takes {self._spelt_input}, not one image: export it with a batch of 1")
        self._channels, self._height, self._width = (shape[3], *shape[1:3]) if self._channels_last else shape[1:]

    @property
    def _spelt_input(self) -> str:
        return "x".join(str(size or "?") for size in self._network.input_shape)

    def _sizes(self) -> list[Size]:
        """To try in turn, where the model leaves its size free."""
        given = self._settings.input_size
        if given and self._width and self._height and given not in (self._width, self._height):
            raise InputError(f"{self._network.path} takes {self._spelt_input}, not {given}: set onnx.input_size to 0")
        sides = [given] if given else [_STORE_SIDE] if self.any_size else _USUAL_SIDES
        return list(dict.fromkeys((self._width or side, self._height or side) for side in sides))

    def _find_layout(self, classes: int | None) -> Layout:
        problems = []
        for size in self._sizes():
            self._size = size
            try:
                shapes = [each.shape for each in self._run(np.zeros((1, 3, *self._size[::-1]), np.float32))]
            except InputError as error:
                problems.append(error)
                continue
            for kind in LAYOUTS:
                if layout := kind.fit(Probe(self._size, shapes, classes)):
                    return layout
            given = " and ".join("x".join(map(str, shape)) for shape in shapes[:4])
            known = "; ".join(each.name for each in LAYOUTS)
            problems.append(
                InputError(
                    f"{self._network.path} takes {self._spelt_input} and gives {given}, "
                    f"which is no known layout of boxes: use one of {known}"
                )
            )
        raise problems[0]


def _rounded_up(side: float) -> int:
    return max(math.ceil(side / _STRIDE - 1e-6), 1) * _STRIDE
