"""What moves before a fixed camera, in either image."""

from __future__ import annotations

import cv2
import numpy as np

from mot_ros.core import boxes
from mot_ros.core.notices import Notice
from mot_ros.core.types import Array, Camera, Detections, Foreground, Frame, Track, TrackState, size_of
from mot_ros.detection.background_model import BackgroundModel
from mot_ros.detection.base import Detector, DetectorContext
from mot_ros.detection.blobs import people_in
from mot_ros.detection.settings import DetectorSettings
from mot_ros.detection.solidity import MARGIN, is_solid
from mot_ros.vision.imaging import working_copy, working_size

_SPECK, _GAP, _SPECK_AND_GAP = (np.ones(shape, np.uint8) for shape in ((2, 2), (5, 3), (6, 4)))
_MAX_BLOBS = 200
_TRACKED_IOU = 0.3
_WHOLE_SHARE = 0.35
"""Of the tallest blob in the frame. A shorter one may be a fragment, and does not teach how large people are."""
_HOLD_MARGIN = (1, 1, 1.5, 1.2)  # arms and feet stick out of a box
_SMOKE_SHARE, _SMOKE_SECONDS = 0.07, 3.0
"""Of the image: more than a few people cover. Smoke thins and returns within seconds."""
_MOVING_SECONDS = 1.2
"""Longer than one knock keeps the camera counted as moving."""

CAMERA_MOVES = Notice(
    "the camera is moving, and background subtraction needs a fixed one: use detector auto",
    "`detector` is `background`",
    "Use `auto`, the default",
)


class BackgroundDetector(Detector):
    is_slow = False

    def __init__(self, settings: DetectorSettings, context: DetectorContext) -> None:
        self._settings, self._person_size, self._notices = settings.background, context.person_size, context.notices
        self.learns_size = True
        """Off where a better detector teaches the size of people."""
        self.reset()

    def reset(self) -> None:
        self._models: dict[Camera, BackgroundModel] = {}
        self._still = self._smoky_until = -np.inf
        self._expected: Array = np.zeros((0, 4))
        self._foreground = Foreground(np.zeros((0, 0), np.uint8), 1.0)

    def foreground(self, frame: Frame) -> Foreground:
        size = working_size(frame.size, self._settings.pixels)
        scale = size[0] / frame.size[0]
        held, bits = np.zeros((2, size[1], size[0]), np.uint8)
        for box in boxes.cornered(boxes.centred(self._expected) * _HOLD_MARGIN) * scale:
            held[boxes.window(box, size)] = 1
        coverage = None if frame.coverage is None else cv2.resize(frame.coverage, size, interpolation=cv2.INTER_NEAREST)
        for camera in frame.images:
            image = working_copy(frame, camera, size)
            if camera not in self._models:
                self._models[camera] = BackgroundModel(self._settings, image, frame.stamp)
            mask = self._models[camera].update(image, frame.stamp, held)
            if camera is Camera.THERMAL and coverage is not None:
                mask[coverage == 0] = 0
            # An even kernel shifts the image, so the two halves of the opening use opposite anchors. Its dilation
            # and the closing's are one pass.
            grown = cv2.dilate(cv2.erode(mask, _SPECK, anchor=(0, 0)), _SPECK_AND_GAP, anchor=(2, 3))
            bits |= cv2.erode(grown, _GAP) * np.uint8(camera)
        # Once there is smoke, a little of it is enough to go on distrusting the visible camera.
        strictness = 0.25 if frame.stamp < self._smoky_until else 1.0
        if len(frame.images) == 2 and _is_smoky(bits, coverage, strictness):
            self._smoky_until = frame.stamp + _SMOKE_SECONDS
        if frame.stamp < self._smoky_until:
            bits &= np.uint8(Camera.THERMAL)
        return Foreground(bits, scale)

    def detect(self, frame: Frame, expected: list[Track]) -> Detections:
        return self.solid(frame, self.blobs(frame, expected), thermal_decides=False)

    def blobs(self, frame: Frame, expected: list[Track]) -> Detections:
        self._still = self._still if frame.camera_moves and self._models else frame.stamp
        self._notices.set(CAMERA_MOVES, frame.stamp - self._still > _MOVING_SECONDS)
        self._expected = boxes.stack(track.box for track in expected if track.state is not TrackState.TENTATIVE)
        last, foreground = self._foreground, self.foreground(frame)
        self._last_bits, self._foreground = last.mask if last.mask.size else foreground.mask, foreground
        least = max(self._settings.min_area * foreground.mask.size, 4)
        outlines = cv2.findContours(foreground.mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
        # Most outlines are specks.
        rectangles = [each for each in map(cv2.boundingRect, outlines) if each[2] * each[3] >= least / 2]
        rectangles = sorted(rectangles, key=lambda each: -each[2] * each[3])[:_MAX_BLOBS]
        blobs = boxes.stack(rectangles) / foreground.scale
        large = blobs[: sum(width * height >= 1.5 * least for _, _, width, height in rectangles)]
        if self._settings.people:
            if self.learns_size:
                self._person_size.learn(large[large[:, 3] > _WHOLE_SHARE * large[:, 3].max(initial=0.0)], frame.size)
            if self._person_size.known:
                return people_in(blobs, foreground, self._person_size)
        return Detections(large, foreground=foreground)

    def solid(self, frame: Frame, blobs: Detections, thermal_decides: bool) -> Detections:
        """Without the `blobs` of this frame that are weather or light. One on a confirmed track is not in doubt."""
        keep = boxes.iou(blobs.boxes, self._expected).max(axis=1, initial=0.0) > _TRACKED_IOU
        bits, scale = self._foreground.mask, self._foreground.scale
        for index in np.flatnonzero(~keep):
            box = blobs.boxes[index]
            window = boxes.window(box * scale + np.array([-1, -1, 2, 2]) * MARGIN, size_of(bits))
            # Smoke and rain hardly show in a thermal camera, and darkness hides real things from a visible one.
            cameras = [Camera.THERMAL] if thermal_decides and frame.sees(Camera.THERMAL, box) else frame.images
            keep[index] = min(bits[window].shape) > 2 * MARGIN and any(
                is_solid(
                    *self._models[camera].views(window),
                    *(np.minimum(each[window] & np.uint8(camera), 1) for each in (bits, self._last_bits)),
                )
                for camera in cameras
            )
        return blobs.select(keep)


def _is_smoky(bits: Array, coverage: Array | None, strictness: float) -> bool:
    """Whether much of the visible image changes where nothing warm moves: smoke, fog, or a sweeping lamp."""
    shared = bits if coverage is None else bits * (coverage > 0)
    visible_alone = np.count_nonzero(shared == int(Camera.VISIBLE))
    thermal = np.count_nonzero(shared) - visible_alone
    return visible_alone > strictness * max(_SMOKE_SHARE * bits.size, 2 * thermal)
