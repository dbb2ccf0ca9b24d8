"""A MOTChallenge sequence: `seqinfo.ini`, and `img1/` or one video."""

from __future__ import annotations

import dataclasses
import re
from pathlib import Path

from mot_ros.core.errors import InputError
from mot_ros.io.inputs import images, video
from mot_ros.io.inputs.request import RATE_BOUNDS, Request
from mot_ros.io.recording import Recording
from mot_ros.io.text import read_text

VIDEO_SUFFIXES = (".mp4", ".avi", ".mkv", ".webm", ".mov")


def is_sequence(path: Path) -> bool:
    return (path / "seqinfo.ini").is_file() or (path / "img1").is_dir()


def sequence_info(folder: Path) -> dict[str, str]:
    """The entries of its `seqinfo.ini`, by their names in lower case."""
    path = folder / "seqinfo.ini"
    if not path.is_file():
        return {}
    info: dict[str, str] = {}
    for line in read_text(path).splitlines():
        key, *value = re.split("[=:]", re.split(r"(?:^|\s)[;#]", line)[0], maxsplit=1)
        if value:
            key, given = key.strip().lower(), value[0].strip().strip("\"'\u201c\u201d\u2018\u2019\x1a")
            if info.setdefault(key, given) != given:
                raise InputError(f"{path} gives {key} twice: keep one")
    return info


def open_sequence(request: Request) -> Recording:
    path = request.path
    info = sequence_info(path)
    request = dataclasses.replace(request, fps=request.fps or _declared_rate(info, path))
    named = info.get("imdir") or "img1"
    in_any_case = (each for each in path.iterdir() if each.name.lower() == named.lower())
    for folder in (path / named, *in_any_case, path / "img1", path):
        if folder.is_dir() and images.is_images(folder):
            return images.open_images(dataclasses.replace(request, location=str(folder)))
    videos = [each for each in path.iterdir() if each.suffix.lower() in VIDEO_SUFFIXES]
    if len(videos) != 1:
        raise InputError(f"{path} has no images in '{named}' (its imDir), nor one video: name the video or folder")
    return video.open_video(dataclasses.replace(request, location=str(videos[0])))


def _declared_rate(info: dict[str, str], folder: Path) -> float | None:
    if "framerate" not in info:
        return None
    number = re.match(r"\+?\d+([.,]\d*)?([eE][-+]?\d+)?(?=\s|;|#|$)", info["framerate"], re.ASCII)
    rate = float(number[0].replace(",", ".")) if number else 0.0
    if not RATE_BOUNDS[0] <= rate <= RATE_BOUNDS[1]:
        raise InputError(f"{folder / 'seqinfo.ini'}: frameRate {info['framerate']!r} is no frame rate; give --fps")
    return rate
