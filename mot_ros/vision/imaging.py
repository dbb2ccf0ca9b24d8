"""Small image operations that several methods share."""

from __future__ import annotations

import cv2
import numpy as np

from mot_ros.core.types import Array, Camera, Frame, Size, size_of

_ROTATIONS = (cv2.ROTATE_90_CLOCKWISE, cv2.ROTATE_180, cv2.ROTATE_90_COUNTERCLOCKWISE)


def grey(image: Array) -> Array:
    return image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)


def bgr(image: Array) -> Array:
    return image if image.ndim == 3 else cv2.cvtColor(image, cv2.COLOR_GRAY2BGR)


def with_channels(image: Array) -> Array:
    """A three-dimensional view, so that one compiled kernel serves both cameras."""
    return image.reshape(image.shape[0], image.shape[1], -1)


def shrink(image: Array, size: Size) -> Array:
    """Resize by averaging 16 pixels at most: nearly as clean as INTER_AREA, which is slow at odd factors."""
    if size_of(image) == size:
        return image
    if image.shape[1] > 2.5 * size[0]:
        image = cv2.resize(image, (2 * size[0], 2 * size[1]), interpolation=cv2.INTER_LINEAR)
    return cv2.resize(image, size, interpolation=cv2.INTER_LINEAR)


def working_size(size: Size, pixels: float) -> Size:
    """`size` divided by the whole number that brings it nearest to `pixels`."""
    divisor = max(1, round((size[0] * size[1] / pixels) ** 0.5))
    return max(size[0] // divisor, 1), max(size[1] // divisor, 1)


def working_copy(frame: Frame, camera: Camera, size: Size) -> Array:
    """The camera's image at `size`. It is shared: do not write to it."""
    if (camera, size) not in frame.working_copies:
        # By halves, so that a large image is read once, whichever sizes are asked for.
        half = frame.size[0] // 2, frame.size[1] // 2
        source = working_copy(frame, camera, half) if half[0] > 1.25 * size[0] else frame.images[camera]
        frame.working_copies[camera, size] = shrink(source, size)
    return frame.working_copies[camera, size]


def working_grey(frame: Frame, camera: Camera, size: Size) -> Array:
    """The same in grey. It is shared too, and may be kept: it is never the caller's own image."""
    if (grey, camera, size) not in frame.working_copies:
        image = working_copy(frame, camera, size)
        frame.working_copies[grey, camera, size] = grey(image) if image.ndim == 3 else image.copy()
    return frame.working_copies[grey, camera, size]


def sample(image: Array, count: int = 4000) -> Array:
    """About `count` pixels on a regular grid, for statistics."""
    step = max(1, int((image.shape[0] * image.shape[1] / count) ** 0.5))
    return image[step // 2 :: step, step // 2 :: step]


def crop(image: Array, box: Array, size: Size) -> Array:
    """`box` resampled to `size`. Beyond the image, its edge is repeated."""
    left, top, width, height = box.tolist()
    factor = 2 if width > 2 * size[0] else 1
    step_x, step_y = width / (factor * size[0]), height / (factor * size[1])
    matrix = np.array([[step_x, 0, left + step_x / 2 - 0.5], [0, step_y, top + step_y / 2 - 0.5]])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    patch = cv2.warpAffine(
        image, matrix, (factor * size[0], factor * size[1]), flags=flags, borderMode=cv2.BORDER_REPLICATE
    )
    return shrink(patch, size)


def turned(image: Array, turns: int) -> Array:
    """After clockwise quarter turns."""
    return cv2.rotate(image, _ROTATIONS[turns % 4 - 1]) if turns % 4 else np.ascontiguousarray(image)


def visible_bgr8(image: Array) -> Array:
    """Any visible image as 8-bit BGR. 16-bit data keeps its top byte; floats run from 0 to 1, or to 255."""
    if image.dtype == np.uint16:
        # Sensors of 10 to 14 bits often fill only the low bits.
        bits = max(int(image.max()).bit_length(), 8)
        image = (image >> (bits + bits % 2 - 8)).astype(np.uint8)
    elif image.dtype != np.uint8:
        values = np.nan_to_num(image.astype(np.float32), posinf=0.0, neginf=0.0)
        top = float(values.max())
        gain = 255.0 if top <= 1.0 else min(1.0, 255.0 / top)
        image = np.clip(np.rint(values * gain), 0, 255).astype(np.uint8)
    if image.ndim == 3 and image.shape[2] != 3:
        image = image[..., :3] if image.shape[2] > 3 else image[..., 0]
    # Kernels are compiled for contiguous, writable arrays: any other kind would compile them again, mid-run.
    return np.require(bgr(image), requirements=["C", "W"])
