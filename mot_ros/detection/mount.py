"""Networks find only upright people. A `View` is the part of a frame that is searched, turned upright."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import cv2
import numpy as np

from mot_ros.core import boxes
from mot_ros.core.errors import InputError
from mot_ros.core.limits import MIN_IMAGE_SIDE
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Array, Detections, Foreground, Frame, Size, Track
from mot_ros.detection.settings import DetectorSettings
from mot_ros.detection.trials import Trials, strength
from mot_ros.vision.imaging import grey, turned, working_copy

_UPS = np.array([(0, -1), (-1, 0), (0, 1), (1, 0)])
"""Where up points in an image that needs 0 to 3 quarter turns."""
_KEEP_TURN = math.cos(math.radians(55))
"""A camera that is rolled by about 45 degrees must not flip between two turns."""
_HEAD_START = 0.4
"""The evidence that a turn needs to replace the expected one: about one clear person."""
_TWIN_SCORE, _SAME_SCENE = 0.5, 0.6
"""People with this score must be in both halves of a double picture, whose edges must correlate this well."""
_HALVES_INTERVAL = 1.0

TURNED = Notice(
    "the picture seems to need a turn of {degrees} degrees, and is searched so: set rotate (--rotate) to be sure",
    "The camera is mounted on its side or upside down, and TF does not say so",
    "Set `rotate`, or `auto_rotate` to false if it is wrong",
)
TWO_VIEWS = Notice(
    "the picture holds two views of one scene, so only the first is searched: set crop (--crop {crop}) to choose",
    "A stereo camera sends both eyes in one frame, or a thermal camera sends its raw data below its picture",
    "Set `crop`",
)


Placement: TypeAlias = tuple[tuple[int, int, int, int], int]
"""A region of the image, and its clockwise quarter turns."""


@dataclass
class View:
    frame: Frame
    """Cropped and upright. It is the frame itself where neither is needed."""
    source: Frame
    region: tuple[int, int, int, int]
    turns: int

    @functools.cached_property
    def matrix(self) -> Array:
        """The 3x3 transform of points from the image to the view."""
        origin, across, down = self.from_image(np.eye(3, 4, -1))[:, :2]
        return np.vstack([np.column_stack([across - origin, down - origin, origin]), (0, 0, 1)])

    def from_image(self, image_boxes: Array) -> Array:
        return _turned_boxes(image_boxes - (*self.region[:2], 0, 0), self.region[2:], self.turns)

    def to_image(self, view_boxes: Array) -> Array:
        return _turned_boxes(view_boxes, self.frame.size, -self.turns) + (*self.region[:2], 0, 0)

    def tracks_in(self, tracks: list[Track]) -> list[Track]:
        """Only their boxes are moved into the view."""
        return (
            tracks if self.frame is self.source else [replace(each, box=self.from_image(each.box)) for each in tracks]
        )

    def detections_in(self, found: Detections) -> Detections:
        return self._mapped(found, self.from_image, self.turns)

    def detections_out(self, found: Detections) -> Detections:
        return self._mapped(found, self.to_image, -self.turns)

    def _mapped(self, found: Detections, move: Callable[[Array], Array], turns: int) -> Detections:
        """A foreground is always that of a whole view."""
        if self.frame is self.source:
            return found
        foreground = found.foreground and Foreground(turned(found.foreground.mask, turns), found.foreground.scale)
        return replace(found, boxes=move(found.boxes), foreground=foreground)


def whole_view(frame: Frame, turns: int) -> View:
    return view_of(frame, ((0, 0, *frame.size), turns))


def view_of(frame: Frame, placement: Placement) -> View:
    (left, top, width, height), turns = placement
    if not turns and (width, height) == frame.size:
        return View(frame, frame, *placement)
    if placement not in frame.working_copies:
        visible, thermal, coverage = (
            None if image is None else turned(image[top : top + height, left : left + width], turns)
            for image in (frame.visible, frame.thermal, frame.coverage)
        )
        size = (height, width) if turns % 2 else (width, height)
        own = Frame(frame.stamp, size, visible, thermal, coverage, camera_moves=frame.camera_moves)
        frame.working_copies[placement] = own
    return View(frame.working_copies[placement], frame, *placement)


def _turned_boxes(given: Array, size: Size, turns: int) -> Array:
    """Where boxes in an image of `size` are after clockwise quarter turns."""
    for turn in range(turns % 4):
        left, top, width, height = given.T
        given = np.stack([size[1 - turn % 2] - top - height, left, height, width], axis=-1)
    return given


class Mount:
    """How the camera is mounted: from the settings, else from TF, corrected by what a detector finds each way up."""

    def __init__(self, settings: DetectorSettings, notices: Notices) -> None:
        self._settings, self._notices = settings, notices
        self._is_free = settings.auto_rotate and not settings.rotate
        self.reset()

    def reset(self) -> None:
        self._expected = self._settings.rotate // 90 % 4
        self._trials = Trials([_HEAD_START, 0, 0, 0], doubtful_interval=2.5, settled_interval=30.0)
        self._crop, self._halves_compared = self._settings.crop, -math.inf
        for notice in (TURNED, TWO_VIEWS):
            self._notices.clear(notice)

    @property
    def turns(self) -> int:
        """Clockwise quarter turns that make the picture upright."""
        return (self._expected + self._trials.best) % 4

    def follow_tf(self, frame: Frame) -> None:
        if self._is_free and frame.up is not None and _UPS[self._expected] @ frame.up < _KEEP_TURN:
            self._expected = int((_UPS @ frame.up).argmax())

    def placement(self, size: Size) -> Placement:
        left, top, width, height = (round(each) for each in self._crop or (0, 0, *size))
        width, height = min(width, size[0] - left), min(height, size[1] - top)
        if self._crop and min(width, height) < MIN_IMAGE_SIDE:
            raise InputError(f"setting 'crop' lies outside the {size[0]}x{size[1]} image: give x,y,width,height in it")
        return (left, top, width, height), self.turns

    def upright(self, frame: Frame, probe: Callable[[Frame], Detections] | None = None) -> View:
        """`probe` is a detector that keeps no state. Now and then it is tried on the picture each way up."""
        self.follow_tf(frame)
        region = self.placement(frame.size)[0]
        if probe and self._is_free and self._trials.is_due(frame.stamp):
            views = [view_of(frame, (region, (self._expected + extra) % 4)) for extra in range(4)]
            self._trials.add(frame.stamp, [strength(probe(view.frame)) for view in views])
            self._notices.set(TURNED, self._trials.best != 0, degrees=90 * self.turns)
        return view_of(frame, (region, self.turns))

    def check_for_two_views(self, frame: Frame, found: Detections) -> None:
        """Crop to the first half of a picture whose halves show the same people in the same scene."""
        people = found.boxes[found.scores >= _TWIN_SCORE]
        if len(people) < 2 or self._crop or frame.stamp - self._halves_compared < _HALVES_INTERVAL:
            return
        self._halves_compared = frame.stamp
        for axis in (0, 1):
            if _are_twins(people, axis, frame.size[axis] / 2) and _halves_match(frame, axis, people):
                self._crop = (0, 0, frame.size[0] // (2 - axis), frame.size[1] // (1 + axis))
                self._notices.say(TWO_VIEWS, crop=",".join(map(str, self._crop)))

    def inside(self, found: Detections, size: Size) -> Detections:
        """Those whose middle is in the cropped part."""
        if not self._crop:
            return found
        region = np.array(self.placement(size)[0])
        offsets = boxes.centred(found.boxes)[:, :2] - region[:2]
        return found.select(((offsets >= 0) & (offsets < region[2:])).all(axis=1))


def _are_twins(people: Array, axis: int, half: float) -> bool:
    """Whether most of those in each half have a box of their size at their place in the other, but for parallax."""
    centred = boxes.centred(people)
    first, second = centred[centred[:, axis] < half], centred[centred[:, axis] >= half]
    second[:, axis] -= half
    apart = np.abs(first[:, None] - second) / first[:, None, 2:].max(axis=2, keepdims=True)
    twins = (apart < (0.3, 0.1, 0.15, 0.15)).all(axis=2)
    return twins.any(axis=0).sum() + twins.any(axis=1).sum() > 0.7 * len(people)


def _halves_match(frame: Frame, axis: int, people: Array) -> bool:
    """Apart from the people. By their edges, as raw thermal data has other levels than its picture."""
    small = grey(working_copy(frame, next(iter(frame.images)), (128, 128)))
    edges = cv2.blur(cv2.morphologyEx(small, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)), (3, 3))
    for box in boxes.cornered(boxes.centred(people * 128 / (2 * frame.size)) + (0, 0, 6, 6)):
        edges[boxes.window(box, (128, 128))] = np.median(edges)
    first, second = np.split(edges, 2, axis=1 - axis)
    return bool(cv2.matchTemplate(first, second[2:-2, 8:-8], cv2.TM_CCOEFF_NORMED).max() > _SAME_SCENE)
