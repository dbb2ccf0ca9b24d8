"""The folder of a live recording, which is written in its place, since the power may go before any rename."""

from __future__ import annotations

import contextlib
import fcntl
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from mot_ros.core.atomic import free_name
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices

CUT_OFF_KEPT = Notice(
    "the last recording in {about} was cut off, and is kept as {kept}",
    "The power was lost, or the recorder was killed",
    "None: mot_ros reads it as it is. For `ros2 bag`, run `mcap recover` and `ros2 bag reindex`",
    passing=True,
)


def vacate(place: Path, is_finished_bag: Callable[[Path], bool], notices: Notices) -> None:
    """Free `place` for a new recording. An earlier one is moved aside, and never deleted."""
    names = {each.name for each in place.iterdir()} if place.is_dir() else None
    if names == set():
        place.rmdir()
    elif names and is_finished_bag(place):
        place.rename(free_name(place, "previous"))
    # On a full disk, metadata.yaml is left empty.
    elif names and names - {"metadata.yaml"} == {f"{place.name}.mcap"}:
        with claimed(place):
            notices.say(CUT_OFF_KEPT, place, kept=place.rename(free_name(place, "cut")).name)
    elif place.exists():
        raise InputError(f"{place} exists and is not just a recording of ours: choose another name, or move it away")


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Keeps other recorders out of a folder, and makes sure that the disk knows of it and of its files."""
    with contextlib.ExitStack() as opened:
        for each in (folder.parent, folder):
            descriptor = os.open(each, os.O_RDONLY)
            opened.callback(os.close, descriptor)
            # Not every file system can sync a folder.
            with contextlib.suppress(OSError):
                os.fsync(descriptor)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another recorder is writing {folder}: choose another name") from None
        yield
