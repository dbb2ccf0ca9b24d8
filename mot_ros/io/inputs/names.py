"""The names of files: what they say of order and time, and how to give one to OpenCV."""

from __future__ import annotations

import calendar
import contextlib
import datetime
import re
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from mot_ros.core.types import NANOSECONDS
from mot_ros.io.inputs.request import FASTEST_CAMERA, RATE_BOUNDS

# Ten digits of seconds since 1970 span 2001 to 2096. Milli-, micro- or nanoseconds may follow with no mark.
_EPOCH = re.compile(r"(?<![\d.])([1-3]\d{9})(?:([._,-]?)(\d{1,9})\d*)?(?!\d)", re.ASCII)
_DATE = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)[-_T ]?(\d\d)[-_.:h]?(\d\d)[-_.:m]?(\d\d)(?:([._,-]?)(\d{1,9}))?",
    re.ASCII,
)
_SECONDS = re.compile(r"(?:^|[_ t-])(\d{1,9})(?:(\.)(\d{1,9})\d*)?s?$", re.ASCII)
_UNIT_DIGITS = (3, 6, 9)


@contextlib.contextmanager
def opencv_name(path: Path, suffix: str = "") -> Iterator[str]:
    """A link to `path` where it needs another `suffix`, or where its name is not UTF-8, on which OpenCV crashes.

    The name is absolute, which keeps FFmpeg from reading one such as "rtsp:x" as a protocol.
    """
    name = str(path.resolve())
    if not suffix and not re.search("[\ud800-\udfff]", name):
        yield name
        return
    with tempfile.TemporaryDirectory(prefix="mot_ros-") as folder:
        link = Path(folder, "input" + (suffix or path.suffix).encode("ascii", "ignore").decode())
        link.symlink_to(name)
        yield str(link)


def natural_key(name: str) -> tuple[str, str]:
    """Sorts 2 before 10, in any letter case."""
    stem = name.rpartition(".")[0] or name
    return re.sub(r"0*([0-9]+)", lambda run: f"\0{len(run[1]):03}{run[1]}", stem.casefold()), name


def _clock_reading(stem: str) -> tuple[int, str, str] | None:
    """Whole seconds, the mark after them, and the digits after that."""
    if date := _DATE.search(stem):
        try:
            year, month, day, hour, minute, second = map(int, date.groups()[:6])
            moment = datetime.datetime(year, month, day, hour, minute, second)
            return calendar.timegm(moment.timetuple()), date[7] or "", date[8] or ""
        except ValueError:
            pass
    found = _EPOCH.search(stem)
    return (int(found[1]), found[2] or "", found[3] or "") if found else None


def is_timed(stem: str) -> bool:
    return _clock_reading(stem) is not None


def times_in(stems: Sequence[str]) -> list[int] | None:
    """Each name's time in nanoseconds, if all have one, and the steps give a plausible frame rate."""
    if len(stems) < 2:
        return None
    for read in (_clock_reading, _plain_seconds):
        if not all(map(read, stems)):
            continue
        readings = [each for each in map(read, stems) if each]
        marks = {mark for _, mark, digits in readings if digits}
        # With no date to go by, 1, 2, 3 and 7.01, 7.02, 7.03 are counters.
        if read is _plain_seconds and (not marks or (len({each[0] for each in readings}) == 1 and readings[0][0])):
            continue
        if times := _most_regular_times(readings, marks <= {".", ","}):
            return times
    return None


def _plain_seconds(stem: str) -> tuple[int, str, str] | None:
    found = _SECONDS.search(stem)
    return (int(found[1]), found[2] or "", found[3] or "") if found else None


def _most_regular_times(readings: list[tuple[int, str, str]], may_be_decimal: bool) -> list[int] | None:
    """After the seconds, "5" may mean 0.5 s or an unpadded 5 ms. The reading with the more even steps wins."""
    width = max(len(digits) for _, _, digits in readings)
    candidates = []
    if may_be_decimal:
        candidates.append([whole * NANOSECONDS + int(digits.ljust(9, "0")) for whole, _, digits in readings])
    # A count is padded always or never, and a decimal fraction that drops trailing zeros never ends in one.
    half_padded = any(1 < len(digits) < width and digits[0] == "0" for _, _, digits in readings)
    drops_zeros = may_be_decimal and width < 9 and not any(digits[1:].endswith("0") for _, _, digits in readings)
    if width in _UNIT_DIGITS and not (half_padded or drops_zeros):
        candidates.append([whole * NANOSECONDS + int(digits or 0) * 10 ** (9 - width) for whole, _, digits in readings])
    best, least = None, np.inf
    for times in candidates:
        steps = np.diff(np.sort(times)) / NANOSECONDS
        usual = np.median(steps)
        spread = np.abs(steps - usual).mean()
        if steps.min() > 0 and 1 / FASTEST_CAMERA <= usual <= 1 / RATE_BOUNDS[0] and spread < least:
            best, least = times, spread
    return best
