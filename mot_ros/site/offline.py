"""Running a site's recordings side by side, in the order of their stamps."""

from __future__ import annotations

import contextlib
import dataclasses
import heapq
import itertools
import threading
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import NANOSECONDS, PersonEvent, Track
from mot_ros.people.fusion.floor import Floor
from mot_ros.people.observations import Observations
from mot_ros.pipeline import offline
from mot_ros.pipeline.pipeline import Result
from mot_ros.pipeline.steps.locating import CALIBRATION_MISFIT
from mot_ros.site.cameras import Feed

_TOGETHER_NS = 5_000_000
"""Cameras that share a trigger stamp their frames within this of each other."""
_OTHER_CLOCK_NS = 3600 * NANOSECONDS
"""Recordings of one scene do not begin this far apart."""

OTHER_CLOCK = Notice(
    "the clock of camera '{about}' is {seconds:.0f} s off: its recording is taken to start with the first camera's",
    "The cameras' stamps are on different clocks",
    "Synchronise the hosts, with chrony or PTP",
)


@dataclass
class SiteFrame:
    """The site at one frame of its first camera."""

    number: int
    time: float
    """Seconds since that camera's first frame."""
    stamp_ns: int
    tracks: list[Track]
    events: list[PersonEvent]
    results: dict[str, Result]
    """Each camera's latest."""


class _Seen(NamedTuple):
    time_ns: int
    """Since the first camera's first frame."""
    camera: int
    result: Result


def run(
    feeds: Sequence[Feed], floor: Floor, notices: Notices, until: threading.Event | None = None
) -> Generator[SiteFrame, None, None]:
    """If the first camera ends before the others, frames go on at its rate."""
    with contextlib.ExitStack() as stack:
        runs = [stack.enter_context(contextlib.closing(_results(feed, until))) for feed in feeds]
        firsts = [next(each, None) for each in runs]
        if firsts[0] is None:
            return
        origin, streams = firsts[0].pair.time_ns, []
        for index, (feed, first, rest) in enumerate(zip(feeds, firsts, runs)):
            if first is not None:
                start = _start(feed, first.pair.time_ns, feeds[0], origin, notices)
                streams.append(_timed(index, itertools.chain([first], rest), start))
        others = heapq.merge(*streams[1:], key=lambda seen: seen.time_ns)
        coming = next(others, None)
        latest: dict[str, Result] = {}
        for number, time_ns, lead in _ticks(streams[0], feeds[0].recording.rate):
            if lead is None and coming is None:
                return
            due = [lead] if lead else []
            while coming and coming.time_ns <= time_ns + _TOGETHER_NS:
                due.append(coming)
                coming = next(others, None)
            latest |= {feeds[each.camera].camera.name: each.result for each in due}
            frames = [(feeds[each.camera].camera.name, _observations(each)) for each in due]
            tracks, events = floor.step(time_ns / NANOSECONDS, frames)
            yield SiteFrame(number, time_ns / NANOSECONDS, origin + time_ns, tracks, events, dict(latest))


def _results(feed: Feed, until: threading.Event | None) -> Generator[Result, None, None]:
    """Errors name the camera."""
    placed, result = False, None
    try:
        with contextlib.closing(offline.run(feed.pipeline, feed.recording, until)) as results:
            for result in results:
                if misfit := feed.pipeline.notices.standing(CALIBRATION_MISFIT):
                    raise InputError(misfit.partition("; ")[2])
                placed = placed or bool(feed.pipeline.camera and feed.pipeline.camera.knows_ground)
                yield result
        if result and not placed:
            raise InputError(f"it has no pose: {result.pair.pose_and_depth.problem}")
    except InputError as error:
        raise InputError(f"camera '{feed.camera.name}': {error}") from None


def _start(feed: Feed, first_ns: int, leader: Feed, origin_ns: int, notices: Notices) -> int:
    """The stamp on this camera's clock at which the first camera begins."""
    if feed.recording.has_clock != leader.recording.has_clock:
        return first_ns
    if abs(first_ns - origin_ns) > _OTHER_CLOCK_NS:
        notices.say(OTHER_CLOCK, feed.camera.name, seconds=(first_ns - origin_ns) / NANOSECONDS)
        return first_ns
    return origin_ns


def _timed(camera: int, results: Iterator[Result], start_ns: int) -> Iterator[_Seen]:
    """Time goes on where a recording's stamps jump back."""
    last = None
    for result in results:
        if last is not None and result.pair.time_ns - start_ns <= last:
            start_ns = result.pair.time_ns - last - 1
        last = result.pair.time_ns - start_ns
        yield _Seen(last, camera, result)


def _ticks(leading: Iterator[_Seen], rate: float) -> Iterator[tuple[int, int, _Seen | None]]:
    number = time_ns = 0
    for seen in leading:
        number, time_ns = max(seen.result.pair.number, number + 1), seen.time_ns
        yield number, time_ns, seen
    for extra in itertools.count(1):
        yield number + extra, time_ns + round(extra * NANOSECONDS / rate), None


def _observations(seen: _Seen) -> Observations:
    assert seen.result.observations
    return dataclasses.replace(seen.result.observations, stamp=seen.time_ns / NANOSECONDS)
