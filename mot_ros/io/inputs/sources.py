"""Opening an INPUT: a video, an image, a folder of images, a MOTChallenge sequence or a bag."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import heapq
import os
import re
from collections.abc import Iterator
from pathlib import Path

import cv2

from mot_ros.core.errors import InputError
from mot_ros.core.limits import check_image_size
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import Array, Camera
from mot_ros.io.decode import read_image
from mot_ros.io.inputs.names import natural_key
from mot_ros.io.recording import ASSUMED_RATE, Recording, Shot, counted_stamp, shifted
from mot_ros.io.text import read_text

IMAGE_SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".pgm", ".ppm", ".webp"}
BAG_SUFFIXES = {".bag", ".mcap", ".db3"}
RATE_BOUNDS = (0.01, 1000.0)

RATE_IGNORED = Notice(
    "the frame rate is not applied to {about}: a bag has its own stamps", "`--fps` was given for a bag", "Leave it out"
)
RATE_ASSUMED = Notice(
    "{about} has no frame rate, so {rate:g} is assumed: give --fps if it is not",
    "A folder of images says nothing of time",
    "Give `--fps`",
)
VIDEO_CUT = Notice(
    "{about} ends after {index} of its {length} frames: it may be cut off",
    "The file is shorter than its header says",
    "Copy it again",
)


def open_input(
    path: str | Path,
    thermal: str | Path | None = None,
    *,
    fps: float | None = None,
    visible_topic: str = "",
    thermal_topic: str = "",
    notices: Notices | None = None,
    detections_topic: str = "",
    depth_topic: str = "",
) -> Recording:
    """`path`, joined by a separate `thermal` input if there is one. `fps` overrides a video's or a folder's rate."""
    notices = notices or Notices()
    if fps is not None and not RATE_BOUNDS[0] <= fps <= RATE_BOUNDS[1]:
        raise InputError(f"the frame rate must be from {RATE_BOUNDS[0]:g} to {RATE_BOUNDS[1]:g}, not {fps:g}")
    inputs = [Path(path)] if thermal is None else [Path(path), Path(thermal)]
    if (visible_topic or thermal_topic) and not any(map(is_bag, inputs)) and inputs[0].exists():
        raise InputError(f"{path} is not a bag, so it has no topics: leave the topic out")
    topics = {Camera.VISIBLE: visible_topic, Camera.THERMAL: thermal_topic}
    bag_options = {"detections_topic": detections_topic, "depth_topic": depth_topic}
    if thermal is None:
        return _open(inputs[0], topics, fps, notices, bag_options)
    first = _open(inputs[0], {Camera.VISIBLE: visible_topic}, fps, notices, bag_options)
    second = _open(inputs[1], {Camera.THERMAL: thermal_topic}, fps, notices, {}, first.rate)
    return _join(first, second)


def is_bag(path: Path) -> bool:
    if path.is_dir():
        return any(each.suffix.lower() in (".mcap", ".db3") or each.name == "metadata.yaml" for each in path.iterdir())
    return path.suffix.lower() in BAG_SUFFIXES or path.name.endswith(".bag.active")


def _open(
    path: Path,
    topics: dict[Camera, str],
    fps: float | None,
    notices: Notices,
    bag_options: dict[str, str],
    partner_rate: float | None = None,
) -> Recording:
    if not path.exists():
        raise InputError(f"{path} does not exist: give a video, a folder of images or a bag")
    if is_bag(path):
        from mot_ros.io.inputs.bag import open_bag

        if fps:
            notices.say(RATE_IGNORED, path)
        return open_bag(path, topics, notices, **bag_options)
    camera = next(iter(topics))
    if path.is_file():
        if path.suffix.lower() in IMAGE_SUFFIXES:
            return _from_images([path], camera, fps or ASSUMED_RATE)
        return _from_video(path, camera, fps, notices)
    info = _sequence_info(path)
    fps = fps or _declared_rate(info, path)
    folder = path / info.get("imdir", "img1")
    images = list_images(folder if folder.is_dir() else path)
    if images:
        if not (fps or partner_rate):
            notices.say(RATE_ASSUMED, path, rate=ASSUMED_RATE)
        return _from_images(images, camera, fps or partner_rate or ASSUMED_RATE)
    videos = sorted(each for each in path.iterdir() if each.suffix.lower() in (".mp4", ".avi", ".mkv", ".webm"))
    if info and len(videos) == 1:
        return _from_video(videos[0], camera, fps, notices)
    raise InputError(f"{path} holds no images, no MOTChallenge sequence and no bag: name the video or folder itself")


def _sequence_info(folder: Path) -> dict[str, str]:
    if not (folder / "seqinfo.ini").is_file():
        return {}
    entries = re.findall(r"(?m)^\s*(\w+)\s*[=:][ \t]*(.*?)\s*$", read_text(folder / "seqinfo.ini"))
    return {key.lower(): value.strip("\"'") for key, value in entries}


def _declared_rate(info: dict[str, str], folder: Path) -> float | None:
    if "framerate" not in info:
        return None
    number = re.match(r"\d+([.,]\d+)?(?=\s|;|#|$)", info["framerate"])
    rate = float(number[0].replace(",", ".")) if number else 0.0
    if not RATE_BOUNDS[0] <= rate <= RATE_BOUNDS[1]:
        raise InputError(f"{folder / 'seqinfo.ini'}: frameRate {info['framerate']!r} is no frame rate; give --fps")
    return rate


def list_images(folder: Path) -> list[Path]:
    files = (each for each in folder.iterdir() if each.suffix.lower() in IMAGE_SUFFIXES and each.is_file())
    return sorted((each for each in files if not each.name.startswith(".")), key=natural_key)


def _from_images(paths: list[Path], camera: Camera, rate: float) -> Recording:
    def shots() -> Iterator[Shot]:
        for index, path in enumerate(paths):
            stamp = counted_stamp(index, rate)
            yield Shot(camera, stamp, stamp, functools.partial(read_image, path))

    return Recording(shots, camera, len(paths), rate)


@contextlib.contextmanager
def _silenced_stderr() -> Iterator[None]:
    """FFmpeg prints its own complaints about a bad file, and older OpenCVs have no way to stop it."""
    kept = os.dup(2)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


def _from_video(path: Path, camera: Camera, fps: float | None, notices: Notices) -> Recording:
    # An absolute path keeps FFmpeg from reading a name such as "rtsp:x" as a protocol.
    location = str(path.resolve())
    with _silenced_stderr():
        probe = cv2.VideoCapture(location, cv2.CAP_FFMPEG)
    own_rate, length = probe.get(cv2.CAP_PROP_FPS), int(max(probe.get(cv2.CAP_PROP_FRAME_COUNT), 0))
    size = int(probe.get(cv2.CAP_PROP_FRAME_WIDTH)), int(probe.get(cv2.CAP_PROP_FRAME_HEIGHT))
    # FFmpeg would also "play" a text file, as terminal art.
    readable = probe.isOpened() and path.suffix.lower() != ".txt" and probe.grab()
    probe.release()
    if not readable:
        raise InputError(f"cannot read {path} as a video: check that it is whole, or convert it to H.264 MP4")
    check_image_size(*size)
    if not fps and not RATE_BOUNDS[0] <= own_rate <= RATE_BOUNDS[1]:
        raise InputError(f"{path} does not state a usable frame rate: give --fps")
    rate = fps or own_rate

    def shots() -> Iterator[Shot]:
        capture = cv2.VideoCapture(location, cv2.CAP_FFMPEG)
        index = 0
        try:
            while (read := capture.read())[0]:
                stamp = counted_stamp(index, rate)
                yield Shot(camera, stamp, stamp, functools.partial(_same, read[1]))
                index += 1
        finally:
            capture.release()
        if index < 0.98 * length - 1:
            notices.say(VIDEO_CUT, path, index=index, length=length)

    return Recording(shots, camera, length or None, rate)


def _same(image: Array) -> Array:
    return image


def _join(visible: Recording, thermal: Recording) -> Recording:
    def thermal_shots() -> Iterator[Shot]:
        if visible.has_clock == thermal.has_clock:
            return thermal.shots()
        # Only one of the two has real stamps, so they are taken to start together.
        shift = next(visible.shots()).stamp_ns - next(thermal.shots()).stamp_ns
        return (shifted(shot, shift, shift) for shot in thermal.shots())

    def shots() -> Iterator[Shot]:
        return heapq.merge(thermal_shots(), visible.shots(), key=lambda shot: shot.arrival_ns)

    both = Camera.VISIBLE | Camera.THERMAL
    return dataclasses.replace(visible, shots=shots, cameras=both, parts=(visible.shots, thermal_shots))
