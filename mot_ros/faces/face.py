"""A detected face, its local track, and the motion and time dissimilarities between two (section 2.4)."""

from __future__ import annotations

import collections
import math
from dataclasses import dataclass, field

import cv2
import numpy as np

from mot_ros.core import boxes
from mot_ros.core.types import Array, size_of
from mot_ros.vision.imaging import crop, grey

_VELOCITY_POINTS = 8
"""A quarter of a second at 30 Hz, which evens out the jitter of boxes."""
_PORTRAIT = (96, 112)
_WELL_LIT = 110
"""The grey level beyond which a brighter face is no better."""
_STRAY_SHARE = 0.15
"""A track id on a smaller share of someone's faces is that of a passer-by."""
_FARTHEST_SECONDS = 0.7
"""A velocity is extrapolated for this long at most, which is about one step."""


@dataclass(eq=False)
class Face:
    number: int
    """Of its frame."""
    stamp: float
    box: Array
    score: float
    descriptor: Array
    path: dict[float, Array] = field(default_factory=dict)
    """Centred boxes by stamp: its own, its local track's, and those of the faces just before it."""
    links: list[tuple[Face, float, float, float]] = field(default_factory=list)
    """Earlier faces that it may continue, with the appearance, motion and time dissimilarities."""
    continued: bool = False
    doubtful: bool = False
    """It was taken for a face only because one was expected there."""
    quality: float = 0.0
    portrait: bytes = b""
    """A JPEG. Only some faces keep one."""
    embedding: Array | None = None
    track_id: int = 0
    """Of the person whom it belongs to, as the video and `tracks` show them."""
    image_box: Array = field(init=False)
    """`box` is in the upright picture, and this one in the camera's own."""
    stamp_ns: int = 0
    """Its image's own stamp, which may be a time of day."""

    def __post_init__(self) -> None:
        self.image_box = self.box


def track_ids(faces: list[Face]) -> list[int]:
    """The ids under which one person's faces were tracked, the commonest first."""
    counts = collections.Counter(each.track_id for each in faces if each.track_id)
    return [each for each, count in counts.most_common() if count >= _STRAY_SHARE * counts.total()]


def quality(image: Array, box: Array, landmarks: Array | None = None) -> float:
    """High for a face that is lit, frontal, sharp and large. Only one person's faces are compared by it."""
    face = grey(crop(image, box, (32, 32))).astype(np.float32)
    # The median of the middle, so that a window behind the head does not count.
    light = min(float(np.median(face[8:28, 6:26])) / _WELL_LIT, 1.0)
    face = (face - face.mean()) / (face.std() + 8)
    sharpness = float(cv2.Laplacian(face, cv2.CV_32F).std())
    symmetry = float((face * face[:, ::-1]).sum() / ((face * face).sum() + 1e-6))
    inside = float(boxes.share_in_image(_portrait_region(box), size_of(image))[0])
    pose = 1.0 if landmarks is None else _facing(landmarks)
    return light**2 * pose * (1.1 + symmetry) * math.sqrt(sharpness * min(box[3], _PORTRAIT[1])) * inside**4


def _facing(landmarks: Array) -> float:
    """1 for a face that looks at the camera. Turning or bowing moves the nose against the eyes and the mouth."""
    eyes, nose, mouth = landmarks[:2].mean(axis=0), landmarks[2], landmarks[3:].mean(axis=0)
    (x, y), (nose_x, nose_y) = mouth - eyes, nose - eyes
    length = x * x + y * y + 1e-6
    down, aside = (nose_x * x + nose_y * y) / length, (nose_x * y - nose_y * x) / length
    return float(1 / (1 + (aside / 0.2) ** 2 + (max(down - 0.5, 0.45 - down, 0) / 0.1) ** 2))


def _portrait_region(box: Array) -> Array:
    x, y, width, height = boxes.centred(box).tolist()
    tall = 1.5 * max(width, height)
    return boxes.cornered(np.array([x, y, tall * _PORTRAIT[0] / _PORTRAIT[1], tall]))


def portrait(image: Array, box: Array) -> bytes:
    pixels = crop(image, _portrait_region(box), _PORTRAIT)
    return cv2.imencode(".jpg", pixels, [cv2.IMWRITE_JPEG_QUALITY, 88])[1].tobytes()


def _apart(first: Array, second: Array) -> float:
    """In face sizes, by position and by size."""
    size = math.sqrt(first[3] * second[3])
    return math.hypot((first[0] - second[0]) / size, (first[1] - second[1]) / size, (first[3] - second[3]) / size)


def _extrapolated(path: dict[float, Array], stamps: list[float], to: float) -> tuple[Array, int]:
    """From the last of `stamps`, and how many points gave the velocity."""
    end, start = stamps[-1], stamps[max(len(stamps) - _VELOCITY_POINTS, 0)]
    result = path[end].copy()
    if end != start:
        result[:2] += (
            (path[end] - path[start])[:2]
            / (end - start)
            * math.copysign(min(abs(to - end), _FARTHEST_SECONDS), to - end)
        )
    return result, min(len(stamps), _VELOCITY_POINTS)


def dissimilarities(earlier: Face, later: Face) -> tuple[float, float]:
    """Motion, in face sizes, and the time that neither local track covers."""
    shared = [stamp for stamp in earlier.path if stamp in later.path and earlier.stamp <= stamp <= later.stamp]
    if shared:
        return sum(_apart(earlier.path[stamp], later.path[stamp]) for stamp in shared) / len(shared), 0.0
    forward, backward = sorted(earlier.path), sorted(later.path, reverse=True)
    ahead, ahead_points = _extrapolated(earlier.path, forward, backward[-1])
    behind, behind_points = _extrapolated(later.path, backward, forward[-1])
    total = ahead_points * _apart(ahead, later.path[backward[-1]]) + behind_points * _apart(
        behind, earlier.path[forward[-1]]
    )
    return total / (ahead_points + behind_points), max(backward[-1] - forward[-1], 0.0)
