"""Helpers that the tests share."""

import contextlib
import os
from pathlib import Path

import cv2
import numpy as np
import pytest

from mot_ros import Detections, Pipeline, Scene, Settings, TrackState
from mot_ros.core import boxes
from mot_ros.core.atomic import Outputs
from mot_ros.core.notices import Notices
from mot_ros.io import messages
from mot_ros.io.outputs.bag import bag_class, open_bag
from mot_ros.trackers.registry import TRACKERS

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("MOT_ROS_DATA", ROOT.parent / "shared" / "data"))
RATE = 15.0

each_tracker = pytest.mark.parametrize("tracker", TRACKERS)


def footage(test):
    absent = pytest.mark.skipif(not DATA.is_dir(), reason=f"no real footage in {DATA}; set MOT_ROS_DATA")
    return pytest.mark.footage(absent(test))


class Heard(Notices):
    """Notices that keep what they said."""

    def __init__(self):
        self.lines = []
        super().__init__(self.lines.append)

    def about(self, words):
        return [line for line in self.lines if words in line]


@contextlib.contextmanager
def write_bag(path):
    with Outputs() as outputs:
        yield open_bag(outputs, path, Notices()).write


def pipeline_for(tracker="sparse", **values):
    values = {name.replace("__", "."): value for name, value in values.items()}
    return Pipeline(
        Settings(tracker=tracker, registration="identity", detector="background").with_values(values), Heard()
    )


class Stroll:
    """Two people who never meet, walking slowly over a textured ground: any tracker must get this right."""

    size = (320, 240)

    def __init__(self):
        rng = np.random.default_rng(1)
        texture = cv2.resize(rng.random((30, 40, 3)), self.size, interpolation=cv2.INTER_CUBIC)
        self._ground = {
            "visible": (150 + 60 * texture).astype(np.uint8),
            "thermal": (60 + 40 * texture[..., 0]).astype(np.uint8),
        }
        self._clothes = rng.integers(0, 70, (2, 6, 3, 3)) + np.array([(20, 20, 140), (140, 50, 0)])[:, None, None]

    def truth(self, time):
        return np.array([[20 + 32 * time, 40, 22, 60], [276 - 28 * time, 150, 22, 60]])

    def _draw(self, time, name):
        image = self._ground[name].copy()
        for (x, y, w, h), clothes in zip(self.truth(time).round().astype(int), self._clothes):
            look = cv2.resize(clothes.astype(np.uint8), (w, h), interpolation=cv2.INTER_NEAREST)
            if 0 <= x <= self.size[0] - w:
                image[y : y + h, x : x + w] = look if name == "visible" else 170 + look[..., 1] // 2
        return cv2.add(image, np.random.default_rng(round(time * 1000)).integers(0, 3, image.shape, np.uint8))

    def visible(self, time):
        return self._draw(time, "visible")

    def thermal(self, time):
        return self._draw(time, "thermal").astype(np.uint16) * 10 + 28_000

    def detections(self, time):
        return Detections(self.truth(time))

    def ids(self, tracks, time):
        """The id of the confirmed track on each person, or None."""
        seen = [track for track in tracks if track.state == TrackState.CONFIRMED]
        overlaps = boxes.iou(self.truth(time), boxes.stack(track.box for track in seen))
        return [seen[row.argmax()].id if row.max(initial=0) > 0.5 else None for row in overlaps]


STROLL = Stroll()


def times(start, end, rate=RATE):
    return [index / rate for index in range(round(start * rate), round(end * rate))]


def scene_rows(pipeline, scene: Scene, seconds, rate=RATE):
    rows = [
        [number, track.id, *track.box, 1, -1, -1, -1]
        for number, time in enumerate(times(0, seconds, rate), 1)
        for track in pipeline.process(time, scene.visible(time), scene.thermal(time))
        if track.state != TrackState.TENTATIVE
    ]
    return np.array(rows).reshape(-1, 10)


def write_folder(folder, images, suffix=".png"):
    folder.mkdir(parents=True, exist_ok=True)
    for number, image in enumerate(images, 1):
        (folder / f"{number}{suffix}").write_bytes(cv2.imencode(suffix.lower(), image)[1].tobytes())
    return folder


def bag_image(image, stamp_ns, encoding="bgr8"):
    header = messages.header_message(bag_class, stamp_ns, "camera")
    if encoding == "png":
        return bag_class(messages.COMPRESSED_IMAGE)(header, "png", cv2.imencode(".png", image)[1].ravel())
    data = np.frombuffer(image.tobytes(), np.uint8)
    return bag_class(messages.IMAGE)(header, *image.shape[:2], encoding, 0, len(data) // len(image), data)
