"""The tree of TF frames. It follows tf2's rules, and is ours because bags are read without ROS."""

from __future__ import annotations

import bisect
import math
import threading
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.types import NANOSECONDS, Array

MAX_FRAMES = 2000
MAX_SAMPLES = 20_000
"""Of one frame: ten seconds at 2 kHz."""
_KEPT_NS = 10 * NANOSECONDS
"""As tf2 does."""
REWIND_NS = NANOSECONDS
"""No transport reorders by this much, so a stamp this far back means that the clock was set back."""
PAUSE_NS = NANOSECONDS // 2
_FARTHEST = 1e8
"""Metres: beyond the coordinates of any map of the Earth."""


@dataclass(frozen=True, eq=False)
class Pose:
    """Of one frame in another: it takes points of the first to the second."""

    rotation: Array = field(default_factory=lambda: np.eye(3))
    position: Array = field(default_factory=lambda: np.zeros(3))

    def __matmul__(self, inner: Pose) -> Pose:
        return Pose(self.rotation @ inner.rotation, self.apply(inner.position))

    def apply(self, points: Array) -> Array:
        return points @ self.rotation.T + self.position

    @property
    def inverse(self) -> Pose:
        return Pose(self.rotation.T, -self.position @ self.rotation)

    @property
    def angle(self) -> float:
        """How far it turns, in radians."""
        return math.acos(min(max((float(np.trace(self.rotation)) - 1) / 2, -1.0), 1.0))


class Link(NamedTuple):
    """One TransformStamped: the pose of `child` in `parent`."""

    parent: str
    child: str
    stamp_ns: int
    translation: tuple[float, ...]
    quaternion: tuple[float, ...]
    """x, y, z, w."""
    static: bool = False
    jumped: bool = False
    """It does not continue the motion of the one before, so nothing is interpolated between the two."""


def checked(link: Link) -> Link:
    """With its names as tf2 spells them. Raises InputError for what is no transform."""
    parent, child = link.parent.lstrip("/"), link.child.lstrip("/")
    # tf2 allows a quaternion the same slack.
    turns = abs(math.hypot(*link.quaternion) - 1) < 0.005
    if not (parent and child and parent != child and turns and all(map(math.isfinite, link.translation))):
        raise InputError(f"the transform from {parent[:80]!r} to {child[:80]!r} is unnamed, NaN or no rotation")
    if math.hypot(*link.translation) > _FARTHEST:
        raise InputError(f"the transform from {parent[:80]!r} to {child[:80]!r} is absurdly long")
    return link if (parent, child) == link[:2] else link._replace(parent=parent, child=child)


class NoTransformError(InputError):
    def __init__(self, message: str, behind_ns: int | None = None) -> None:
        super().__init__(message)
        self.behind_ns = behind_ns
        """Where a link is only late: by how much."""


class TransformTree:
    """One thread may add while another looks up."""

    def __init__(self) -> None:
        self._links: dict[str, list[Link]] = {}
        self._stamps: dict[str, list[int]] = {}
        self._frames: set[str] = set()
        self._lock = threading.Lock()

    def __contains__(self, frame: str) -> bool:
        return frame.lstrip("/") in self._frames

    def add(self, link: Link) -> None:
        parent, child, *_ = link = checked(link)
        with self._lock:
            if len(self._frames) >= MAX_FRAMES and not {parent, child} <= self._frames:
                raise InputError(f"TF has over {MAX_FRAMES} frames, and the newest are ignored")
            self._frames.update((parent, child))
            links, stamps = self._links.setdefault(child, []), self._stamps.setdefault(child, [])
            if links and (link.static or links[-1].static or link.stamp_ns < stamps[-1] - REWIND_NS):
                del links[:], stamps[:]
            place = bisect.bisect_left(stamps, link.stamp_ns)
            end = place + (stamps[place : place + 1] == [link.stamp_ns])
            links[place:end], stamps[place:end] = [link], [link.stamp_ns]
            old = max(bisect.bisect_left(stamps, stamps[-1] - _KEPT_NS), len(stamps) - MAX_SAMPLES)
            del links[:old], stamps[:old]

    def static_children(self, frame: str) -> list[str]:
        with self._lock:
            return [child for child, links in self._links.items() if links[-1].static and links[-1].parent == frame]

    def ancestors(self, frame: str) -> list[str]:
        """`frame`, its parent, and so on, as they were last told."""
        with self._lock:
            return self._climb(frame.lstrip("/"), None)[0]

    def lookup(self, target: str, source: str, stamp_ns: int = 0, reach_ns: int = 0) -> Pose:
        """The pose of `source` in `target`. A stamp of 0 means the latest time that all links between them have.

        A link is extrapolated for at most `reach_ns` past its newest stamp. tf2 never does that.
        """
        target, source = target.lstrip("/"), source.lstrip("/")
        with self._lock:
            sides = self._path(target, source, stamp_ns or None)
            if not stamp_ns:
                stamp_ns = min((link.stamp_ns for side in sides for link in side if not link.static), default=0)
                sides = self._path(target, source, stamp_ns)
            poses = [Pose(), Pose()]
            for index, side in enumerate(sides):
                for link in side:
                    poses[index] = self._pose_at(link, stamp_ns, reach_ns) @ poses[index]
        return poses[0].inverse @ poses[1]

    def _climb(self, frame: str, stamp_ns: int | None) -> tuple[list[str], list[Link]]:
        frames, links = [frame], []
        while frame in self._links:
            place = 0 if stamp_ns is None else max(bisect.bisect_right(self._stamps[frame], stamp_ns), 1)
            link = self._links[frame][place - 1]
            if (frame := link.parent) in frames:
                break
            frames.append(frame)
            links.append(link)
        return frames, links

    def _path(self, target: str, source: str, stamp_ns: int | None) -> tuple[list[Link], list[Link]]:
        """The links from each of the two up to where they meet."""
        (targets, target_links), (sources, source_links) = self._climb(target, stamp_ns), self._climb(source, stamp_ns)
        for index, frame in enumerate(sources):
            if frame in targets:
                return target_links[: targets.index(frame)], source_links[:index]
        if not self._frames:
            raise NoTransformError(f"nothing has come on /tf or /tf_static to link '{source}' to '{target}'")
        for frame in (source, target):
            if frame not in self._frames:
                known = ", ".join(sorted(self._frames)[:12]) + (", ..." if len(self._frames) > 12 else "")
                raise NoTransformError(f"TF has no frame '{frame}', only {known}")
        raise NoTransformError(f"TF has no link between '{sources[-1]}', where '{source}' ends, and '{target}'")

    def _pose_at(self, link: Link, stamp_ns: int, reach_ns: int) -> Pose:
        """`link` is its child's last at or before the stamp, or else its first."""
        if link.static or link.stamp_ns == stamp_ns:
            return _between(link, link, 0.0)
        links, stamps = self._links[link.child], self._stamps[link.child]
        name, behind_ns = f"TF from '{link.parent}' to '{link.child}'", stamp_ns - stamps[-1]
        if stamp_ns < stamps[0]:
            raise NoTransformError(f"{name} begins {(stamps[0] - stamp_ns) / NANOSECONDS:.2f} s after the image")
        if behind_ns > 0 and (behind_ns > reach_ns or len(links) < 2 or links[-2].parent != link.parent):
            raise NoTransformError(f"{name} is {behind_ns / NANOSECONDS:.2f} s behind the image", behind_ns)
        place = min(bisect.bisect_right(stamps, stamp_ns), len(stamps) - 1)
        before, after = links[place - 1], links[place]
        if after.jumped and (pause_ns := after.stamp_ns - before.stamp_ns) > PAUSE_NS and behind_ns < 0:
            raise NoTransformError(f"{name} pauses for {pause_ns / NANOSECONDS:.1f} s")
        if before.parent != after.parent or after.jumped:
            before = after if behind_ns > 0 else before
            return _between(before, before, 0.0)
        # Two samples that came in a burst say little of the speed, so they are extrapolated for only a few steps.
        return _between(before, after, min((stamp_ns - before.stamp_ns) / (after.stamp_ns - before.stamp_ns), 4.0))


def _between(first: Link, second: Link, share: float) -> Pose:
    """In plain floats, as SciPy's Slerp takes longer than a whole look-up."""
    cosine = sum(a * b for a, b in zip(first.quaternion, second.quaternion))
    cosine /= math.hypot(*first.quaternion) * math.hypot(*second.quaternion)
    angle = math.acos(min(abs(cosine), 1.0))
    weights = (math.sin((1 - share) * angle), math.sin(share * angle)) if angle > 1e-6 else (1 - share, share)
    sign = math.copysign(1.0, cosine)
    x, y, z, w = (weights[0] * a + sign * weights[1] * b for a, b in zip(first.quaternion, second.quaternion))
    scale = 2 / (x * x + y * y + z * z + w * w)
    rotation = np.eye(3) + scale * np.array(
        [
            [-y * y - z * z, x * y - z * w, x * z + y * w],
            [x * y + z * w, -x * x - z * z, y * z - x * w],
            [x * z - y * w, y * z + x * w, -x * x - y * y],
        ]
    )
    return Pose(rotation, np.array([a + share * (b - a) for a, b in zip(first.translation, second.translation)]))
