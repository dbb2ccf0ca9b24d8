"""The outlines of warm or moving bodies in the thermal image, and the visible edges that lie along them."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from mot_ros.core.types import Array
from mot_ros.registration.edges.fields import noise_level
from mot_ros.vision.imaging import sample, with_channels

_BLUR = 0.8
"""In pixels: enough to locate an edge to a fraction of a pixel, without rounding off an arm."""
_STEP = 0.5
"""Pixels between the samples across an edge."""
_LEAST_HEIGHT = 0.1
"""Of the image. A smaller body has no shape to speak of."""
_MOST_BODIES = 4
"""Bounds the cost, as every body is paired with every body in the other camera."""
_MOST_POINTS = 300
"""Of one outline. More are only neighbours, which err together."""
_NOISE_MULTIPLE = 6
"""A body is this many standard deviations of the noise warmer than the wall."""
_SHARE_OF_PEAK = 0.2
"""Clothes are warmer than the room by about this share of what the face is."""


class Edges:
    """An image's gradients, in all of its colours, to be read across an outline."""

    def __init__(self, image: Array) -> None:
        smooth = cv2.GaussianBlur(image.astype(np.float32), (0, 0), _BLUR)
        self._gradients = [cv2.Sobel(smooth, cv2.CV_32F, *order, scale=1 / 8) for order in ((1, 0), (0, 1))]
        channels = with_channels(image)
        # After the blur, a noise of 1 leaves gradients of about 0.2 in each channel. Rounding is a noise of 0.3.
        self._floor = 0.6 * np.sqrt(channels.shape[2]) * max(noise_level(channels[..., 0]), 0.3)

    def across(self, points: Array, normals: Array, reach: float) -> tuple[Array, Array]:
        """Points x samples: the strength of each edge that runs along the outline, or 0; and how far out it lies."""
        offsets = np.arange(-reach - _STEP, reach + 1.5 * _STEP, _STEP)
        places = (points[:, None] + offsets[:, None] * normals[:, None]).astype(np.float32)
        across, down = (with_channels(cv2.remap(each, places, None, cv2.INTER_LINEAR)) for each in self._gradients)
        x, y = normals.astype(np.float32).T[..., None, None]
        normal, along = (np.linalg.norm(each, axis=2) for each in (across * x + down * y, down * x - across * y))
        before, at, after = normal[:, :-2], normal[:, 1:-1], normal[:, 2:]
        # Within about 27 degrees of the outline's direction.
        is_edge = (at > before) & (at >= after) & (at > 2 * along[:, 1:-1]) & (at > self._floor)
        fraction = (after - before) / (2 * np.maximum(2 * at - before - after, 1e-6))
        return at * is_edge, offsets[1:-1] + _STEP * fraction * is_edge


@dataclass
class Outline:
    """In thermal pixels. Normals point outward."""

    points: Array
    normals: Array
    is_figure: bool
    """Upright, with a neck or limbs: a screen or a radiator would fit any other rectangle."""


@dataclass
class Sighting:
    """A body's outline, and what the visible camera saw at that instant."""

    outline: Outline
    visible: Edges


def linear(thermal: Array) -> Array:
    """A thermal image of any depth as floats about its median, uncompressed. Dead pixels are at the median."""
    values = with_channels(thermal)[..., :3].mean(axis=2, dtype=np.float32)
    known = sample(values)[np.isfinite(sample(values))]
    return np.nan_to_num(values - (np.median(known) if len(known) else 0), posinf=0, neginf=0)


def warmth(thermal: Array) -> Array:
    """How far each pixel stands out from the wall around it, in whichever direction is hot."""
    smooth = cv2.GaussianBlur(thermal.astype(np.float32), (0, 0), _BLUR)
    low, middle, high = np.percentile(sample(smooth, 20_000), (0.5, 50, 99.5))
    sign = 1 if high - middle >= middle - low else -1
    # Nobody is wider than half of the view.
    wall = cv2.morphologyEx(sign * smooth, cv2.MORPH_OPEN, np.ones((1, thermal.shape[1] // 2 | 1), np.uint8))
    rise = sign * thermal.astype(np.float32) - cv2.blur(wall, (9, 9))
    return rise - np.median(sample(rise))


def bodies(rise: Array) -> list[Array]:
    """The contours of the largest regions that stand clear of the noise in `rise`, largest first."""
    smooth = cv2.GaussianBlur(rise, (0, 0), _BLUR)
    noise = float(np.median(np.abs(sample(smooth)))) / 0.6745
    level = max(_NOISE_MULTIPLE * noise, _SHARE_OF_PEAK * float(np.percentile(sample(smooth, 20_000), 99.8)), 1e-6)
    mask = cv2.morphologyEx((smooth > level).astype(np.uint8), cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))
    found = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    tall = [each for each in found if cv2.boundingRect(each)[3] >= _LEAST_HEIGHT * len(rise)]
    return sorted(tall, key=cv2.contourArea, reverse=True)[:_MOST_BODIES]


def outlines(rise: Array) -> list[Outline]:
    """Each point is moved to where the warmth falls fastest, which no threshold and no blur of the lens shifts."""
    found, contours = [], bodies(rise)
    if not contours:
        return []
    edges = Edges(rise * (255 / float(rise.max())))
    for contour in contours:
        points = contour[:, 0].astype(float)
        tangents = np.sum([np.roll(points, -step, 0) - np.roll(points, step, 0) for step in (1, 2, 3)], axis=0)
        normals = tangents[:, ::-1] * (-1, 1) / (np.linalg.norm(tangents, axis=1, keepdims=True) + 1e-9)
        # Where the image's border cuts a body, it has no outline.
        inside = np.flatnonzero(((points > 2) & (points < np.array(rise.shape[::-1]) - 3)).all(axis=1))
        kept = inside[:: len(inside) // _MOST_POINTS + 1]
        if len(kept) < 20:
            continue
        strengths, offsets = edges.across(points[kept], normals[kept], 2.5)
        best = np.arange(len(kept)), strengths.argmax(axis=1)
        sharp = strengths[best] > 0
        _, _, width, height = cv2.boundingRect(contour)
        solidity = cv2.contourArea(contour) / max(cv2.contourArea(cv2.convexHull(contour)), 1)
        if sharp.sum() >= 20:
            placed = points[kept] + offsets[best][:, None] * normals[kept]
            found.append(Outline(placed[sharp], normals[kept][sharp], height > 1.2 * width and solidity < 0.92))
    return found
