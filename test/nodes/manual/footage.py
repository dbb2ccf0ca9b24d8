"""The files that the manual names, generated, and what is truly in them."""

import functools
import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import cv2
import numpy as np
from driving import drive_bag
from toy_models import CELLS, constant_model

from mot_ros import Scene
from mot_ros.core import boxes
from mot_ros.core.atomic import Outputs
from mot_ros.io import mot
from mot_ros.io.outputs.video import open_video
from mot_ros.scene.drive import Drive
from mot_ros.scene.routes import Walker
from mot_ros.scene.site import room
from mot_ros.site.calibration_file import calibration_text

RATE, SECONDS = 10, 4
HAIR = (40, 44, 56)
TIMES = [index / RATE for index in range(RATE * SECONDS)]


class Door:
    """One face, drawn just well enough for OpenCV's cascade."""

    _wall = cv2.resize(np.random.default_rng(0).integers(100, 170, (12, 16), np.uint8), (320, 240))[..., None].repeat(
        3, 2
    )
    _PARTS = (
        (0, 130, 60, 85, (150, 60, 30)),
        (0, -8, 36, 44, HAIR),
        (0, 2, 31, 40, (140, 170, 220)),
        *((side, -8, 8, 4, (60, 60, 80)) for side in (-14, 14)),
        *((side, -16, 10, 2, (50, 55, 70)) for side in (-14, 14)),
        (0, 11, 6, 2, (95, 115, 160)),
        (0, 23, 12, 3, (80, 80, 150)),
    )

    def _middle(self, time):
        return round(160 - 230 * np.cos(time * 0.6))

    def visible(self, time):
        image = self._wall.copy()
        for x, y, width, height, colour in self._PARTS:
            cv2.ellipse(image, (self._middle(time) + x, 90 + y), (width, height), 0, 0, 360, colour, -1)
        return cv2.GaussianBlur(image, (0, 0), 1.5)


class UpsideDown:
    def visible(self, time):
        return cv2.rotate(COURTYARD.visible(time), cv2.ROTATE_180)

    def figures(self, time):
        return [
            SimpleNamespace(box=np.append(COURTYARD.size - each.box[:2] - each.box[2:], each.box[2:]))
            for each in COURTYARD.figures(time)
        ]


COURTYARD, DOOR = Scene(lights_off=None), Door()
# With no network, people are found by their motion. So the robot stands, away from the origin and turned.
ROBOT = Drive(
    size=(320, 240),
    walkers=[
        Walker([(7 * turn, 2 - reach * (-1) ** turn, y) for turn in range(9)]) for reach, y in ((3.2, 5), (-4.5, 7))
    ],
    pillars=(),
    route=[(0, 2, 1, 90)],
)
ROOM = dict(zip(("north", "south"), room(cameras=2, people=4, seconds=50).cameras.values()))
_VIDEOS = {"walk.mp4": COURTYARD, "visible.mp4": COURTYARD, "door.mp4": DOOR, "upside_down.mp4": UpsideDown()}
SCENES = _VIDEOS | {"my_bag": ROBOT}


def on_someone(scene, time, box):
    return boxes.iou(boxes.stack(each.box for each in scene.figures(time)), np.array([box])).max(initial=0) > 0.4


def near_someone(scene, time, place, metres=0.7):
    return any(np.linalg.norm(each.position[:2] - place[:2]) < metres for each in scene.figures(time))


def _video(draw, path):
    with Outputs() as outputs:
        add = open_video(outputs, path, RATE)
        for time in TIMES:
            add(draw(time), time)


def _thermal_picture(time):
    levels = cv2.convertScaleAbs(COURTYARD.thermal(time), alpha=1 / 12, beta=-28_400 / 12)
    return cv2.cvtColor(levels, cv2.COLOR_GRAY2BGR)


def _truth(path):
    rows = COURTYARD.truth_rows(len(TIMES), RATE)
    path.write_text("".join(mot.format_row(int(row[0]), int(row[1]), row[mot.BOX], 1) for row in rows))


def _model(path):
    """A YOLOv8 that always sees one person."""
    output = np.zeros((1, 84, CELLS))
    output[0, :5, 27] = 48, 40, 8, 24, 0.9
    constant_model(path, output)


def _calibration(camera, path):
    path.write_text(calibration_text(camera))


_RECIPES = {
    **{name: functools.partial(_video, scene.visible) for name, scene in _VIDEOS.items()},
    **{f"{name}.mp4": functools.partial(_video, view.visible) for name, view in ROOM.items()},
    **{f"{name}.yaml": functools.partial(_calibration, view.camera_at(0)) for name, view in ROOM.items()},
    "thermal.mp4": functools.partial(_video, _thermal_picture),
    "camera.yaml": functools.partial(_calibration, COURTYARD.camera),
    "truth.txt": _truth,
    "detections.txt": _truth,
    "my_bag": lambda path: drive_bag(path, ROBOT, ROBOT.recording(SECONDS, RATE, RATE, scan_rate=RATE)),
    "my_model.onnx": _model,
}


def provide(text, store):
    """Put the inputs that `text` names in the current folder. Each is made once, in `store`."""
    for name in set(re.findall(r"[\w.]+", re.sub(r"-o \S+", "", text))) & _RECIPES.keys():
        if not (store / name).exists():
            _RECIPES[name](store / name)
        if not Path(name).exists():
            (shutil.copytree if (store / name).is_dir() else shutil.copy)(store / name, name)
