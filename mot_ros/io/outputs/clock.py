"""Stamps as the time of day, in this machine's time zone."""

from __future__ import annotations

import datetime

from mot_ros.core.types import NANOSECONDS

_YEARS_2000_TO_2200 = 946_684_800, 7_258_118_400
"""Other stamps count from the start of a video, a simulation or a robot."""


def clock_time(stamp_ns: int) -> datetime.datetime | None:
    """None for a stamp that is no date."""
    seconds = stamp_ns / NANOSECONDS
    if not _YEARS_2000_TO_2200[0] <= seconds < _YEARS_2000_TO_2200[1]:
        return None
    return datetime.datetime.fromtimestamp(seconds, datetime.timezone.utc).astimezone()


def iso_time(stamp_ns: int) -> str | None:
    clock = clock_time(stamp_ns)
    return clock.isoformat(timespec="milliseconds") if clock else None


def time_text(stamp_ns: int, start_ns: int = 0) -> str:
    """For people to read: the date and the time of day, or else minutes and seconds since `start_ns`."""
    if clock := clock_time(stamp_ns):
        return f"{clock:%Y-%m-%d %H:%M:%S}"
    minutes, tenths = divmod(max(round(10 * (stamp_ns - start_ns) / NANOSECONDS), 0), 600)
    return f"{minutes}:{tenths / 10:04.1f}"
