"""The folder of a live recording, which is written in its place, since the power may go before any rename."""

from __future__ import annotations

import contextlib
import fcntl
import itertools
import os
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices

CUT_OFF_KEPT = Notice(
    "the last recording in {about} was cut off, and is kept as {kept}",
    "The power was lost, or the recorder was killed",
    "None: mot_ros reads it as it is. For `ros2 bag`, run `mcap recover` and `ros2 bag reindex`",
    passing=True,
)


@contextlib.contextmanager
def vacated(place: Path, is_finished_bag: Callable[[Path], bool], notices: Notices) -> Iterator[None]:
    """`place` is free within the block. An earlier bag goes only once the block has ended well; a cut one, never."""
    earlier = None
    if place.is_dir() and not any(place.iterdir()):
        place.rmdir()
    elif place.is_dir() and is_finished_bag(place):
        earlier = _move_aside(place, "previous")
    elif place.is_dir() and [each.name for each in place.iterdir()] == [f"{place.name}.mcap"]:
        with claimed(place):
            notices.say(CUT_OFF_KEPT, place, kept=_move_aside(place, "cut").name)
    elif place.exists():
        raise InputError(
            f"{place} exists and is not just a bag of earlier results: choose another name, or move it away"
        )
    yield
    if earlier:
        shutil.rmtree(earlier)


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


def _move_aside(place: Path, word: str) -> Path:
    names = (place.with_name(f"{place.name}.{word}{number}") for number in itertools.count(1))
    return place.rename(next(name for name in names if not name.exists()))
