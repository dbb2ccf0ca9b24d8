"""Which of a bag's topics are the cameras, the depth, the lidar, the detections and TF."""

from __future__ import annotations

import contextlib
import functools
import re
from typing import Any

from mot_ros.core.errors import InputError
from mot_ros.core.types import Array, Camera
from mot_ros.io.decode import decode_message
from mot_ros.io.depth import decode_depth
from mot_ros.io.inputs.bag_files import Bag
from mot_ros.io.messages import CAMERA_INFO, CAMERA_TYPES, DETECTIONS, IMAGE_TYPES, LASER_SCAN, TF_TYPES, header_of
from mot_ros.vision.thermal import looks_thermal

NONE = "none"
"""In place of a topic's name: do without it."""
_THERMAL = re.compile(r"therm|lwir|boson|lepton|(^|[/_])tir($|[/_])", re.IGNORECASE)
_INFRARED = re.compile(r"infrared|(^|[/_])ir($|[/_])", re.IGNORECASE)
"""Thermal or near infrared."""
_NEAR_INFRARED = re.compile(
    r"(^|[/_])(nir|infra\d?|ir\d|(left|right)_ir|ir_(left|right))($|[/_])|near_?i", re.IGNORECASE
)
_DEPTH = re.compile(r"depth(?!_?cam|ai|_?sensor)", re.IGNORECASE)
"""A device that is called depth_camera publishes colour too."""
_DERIVED = re.compile(_DEPTH.pattern + r"|disparity|confidence|image_registered|image_tracks", re.IGNORECASE)
_TRANSPORT = re.compile(r"/(compressed|compressedDepth|ffmpeg|foxglove)$")


class Topics:
    def __init__(self, bag: Bag) -> None:
        self._bag = bag
        self.first = functools.cache(self._first)

    def _first(self, topic: str) -> Any:
        for _, _, data in self._bag.records({topic}):
            with contextlib.suppress(InputError):
                return self._bag.parse(topic, data)
        return None

    def frame_of(self, topic: str) -> str:
        message = self.first(topic)
        return header_of(message).frame_id.lstrip("/") if message else ""

    def of(self, *kinds: str) -> list[str]:
        return sorted(topic for topic, kind in self._bag.types.items() if kind in kinds and self._bag.counts[topic])

    def named(self, name: str, kinds: tuple[str, ...], what: str) -> str:
        offered, spellings = self.of(*kinds), [name, "/" + name, name.lstrip("/")]
        packed = (
            ("/compressedDepth", "/compressed") if what == "depth images" else ("/compressed", "/ffmpeg", "/foxglove")
        )
        for topic in (spelling + transport for transport in ("", *packed) for spelling in spellings):
            if topic in offered:
                return topic
        choices = f"choose from {', '.join(offered)}" if offered else "it has none at all"
        raise InputError(f"{self._bag.path} has no {what} on {name}: {choices}")

    @functools.cached_property
    def pictures(self) -> list[str]:
        """The topics that may be cameras. Where one is recorded both raw and compressed, only the raw topic."""
        images = self.of(*CAMERA_TYPES)
        own = [topic for topic in images if _TRANSPORT.sub("", topic) not in set(images) - {topic}]
        return [topic for topic in own if not _DERIVED.search(topic) and topic not in self.depths]

    @functools.cached_property
    def depths(self) -> list[str]:
        return [topic for topic in self.of(*IMAGE_TYPES) if self._is_depth(topic)]

    def _is_depth(self, topic: str) -> bool:
        if re.search("disparity|confidence", topic) or (message := self.first(topic)) is None:
            return False
        form = str(getattr(message, "encoding", None) or getattr(message, "format", ""))
        if _DEPTH.search(topic) or "depth" in form.lower():
            return not re.match(r"(rgb|bgr|mono)a?8|8U", form)
        others = [each for each in self.of(*CAMERA_TYPES) if _TRANSPORT.sub("", each) != _TRANSPORT.sub("", topic)]
        says_camera = any(name.search(topic) for name in (_THERMAL, _INFRARED, _NEAR_INFRARED))
        if says_camera or not re.match("16UC1|32FC1|mono16", form, re.IGNORECASE):
            return False
        # A thermal core's counts have these encodings too, but they have no holes, and a frame of their own.
        image, frame = self._pixels(topic), self.frame_of(topic)
        shares_frame = frame and frame in [self.frame_of(each) for each in others] + self._detected_frames()
        if form.startswith("mono16"):
            # Grey cameras use this encoding too, but only depth has holes.
            return bool(shares_frame and image is not None and 0 < (image == 0).mean() < 1)
        return bool(shares_frame or (others and image is not None and not looks_thermal(image)))

    def _detected_frames(self) -> list[str]:
        return [self.frame_of(each) for each in self.of(DETECTIONS)] if self.of(*TF_TYPES) else []

    def _pixels(self, topic: str) -> Array | None:
        with contextlib.suppress(InputError):
            return decode_message(message) if (message := self.first(topic)) else None
        return None

    def _kind(self, topic: str) -> Camera:
        """NONE for near infrared: it adds nothing to a colour camera, and may show a projector's dots."""
        if _THERMAL.search(topic):
            return Camera.THERMAL
        if _NEAR_INFRARED.search(topic):
            return Camera.NONE
        if not (name := _INFRARED.search(topic)):
            return Camera.VISIBLE
        image, device = self._pixels(topic), re.escape(topic[: name.start()].rstrip("/_"))
        of_depth_camera = any(re.match(f"{device}[/_]?(color|depth|aligned_depth)", each) for each in self._bag.types)
        return Camera.NONE if of_depth_camera and (image is None or not looks_thermal(image)) else Camera.THERMAL

    def cameras(self, wanted: dict[Camera, str]) -> dict[Camera, str]:
        """`wanted` names a topic for each camera to read. An empty name is found unaided, where that is unambiguous."""
        path, asked = self._bag.path, {camera: name for camera, name in wanted.items() if name != NONE}
        chosen = {camera: self.named(name, CAMERA_TYPES, "images") for camera, name in asked.items() if name}
        if len(set(chosen.values())) < len(chosen):
            raise InputError("the visible and the thermal topic are the same: name two topics")
        taken = {_TRANSPORT.sub("", topic) for topic in chosen.values()}
        kinds = {topic: self._kind(topic) for topic in self.pictures if _TRANSPORT.sub("", topic) not in taken}
        for camera in [camera for camera in asked if camera not in chosen]:
            fitting = [topic for topic, kind in kinds.items() if kind is camera]
            if not fitting and (
                len(wanted) == 1 or (camera is Camera.VISIBLE and not any(kinds.values()) and not chosen)
            ):
                fitting = list(kinds)
            if len(fitting) == 1:
                chosen[camera] = fitting[0]
            elif fitting and not any(asked.values()):
                flag = f"--{str(camera.name).lower()}-topic"
                raise InputError(f"{path} has several candidate topics ({', '.join(fitting)}): choose one with {flag}")
        if not chosen:
            images = ", ".join(self.of(*CAMERA_TYPES))
            raise InputError(f"{path} has no camera topic among {images}: name one with --visible-topic")
        return chosen

    def detections(self) -> str:
        """The one topic of detections, for a bag without images."""
        path, offered = self._bag.path, self.of(DETECTIONS)
        if not offered:
            raise InputError(f"{path} has no image topic, only {', '.join(sorted(self._bag.types)) or 'nothing'}")
        if len(offered) > 1:
            raise InputError(f"{path} has several detectors ({', '.join(offered)}): choose one with --detections-topic")
        return offered[0]

    def info_beside(self, topic: str) -> str:
        """The camera_info in the topic's namespace. In a bag with one camera, also the one with its frame_id."""
        beside = _TRANSPORT.sub("", topic).rpartition("/")[0] + "/camera_info"
        if beside in (infos := self.of(CAMERA_INFO)):
            return beside
        in_frame = [each for each in infos if self.frame_of(each) == self.frame_of(topic) != ""]
        return in_frame[0] if len(in_frame) == 1 and len(self.pictures) == 1 else ""

    def info_in_frame(self, frame: str) -> str:
        infos = self.of(CAMERA_INFO)
        fitting = [each for each in infos if self.frame_of(each) == frame] or (infos if len(infos) == 1 else [])
        return min(fitting, key=lambda each: bool(_DERIVED.search(each)), default="")

    def tf(self, lead: str) -> set[str]:
        """A robot in a namespace has its TF there. Of several robots', the camera's own is taken."""
        offered = self.of(*TF_TYPES)
        return {topic for topic in offered if lead.startswith(topic.rpartition("/")[0] + "/")} or set(offered)

    def aligned_depth(self, lead: str) -> tuple[str, str]:
        """The depth topic in the camera's frame, raw before compressed; or else why the bag's depth cannot be used."""
        problem = ""
        for topic in (topic for topic in self.depths if topic != lead):
            try:
                decode_depth(self.first(topic))
                if (frame := self.frame_of(topic)) != self.frame_of(lead) or not frame:
                    raise InputError(
                        f"it is in frame '{frame}' and the camera in '{self.frame_of(lead)}'; "
                        "if it is aligned all the same, name it with --depth-topic"
                    )
                return topic, ""
            except InputError as error:
                problem = problem or f"{topic}: {error}"
        return "", problem

    def scan(self, lead: str) -> str:
        """Of several, the one in the camera's namespace, and then the one with the plainest name."""

        def rank(topic: str) -> tuple[bool, int]:
            return not lead.startswith(topic.rpartition("/")[0] + "/"), len(topic)

        return min(self.of(LASER_SCAN), key=rank, default="")
