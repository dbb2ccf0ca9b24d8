"""Outputs are written whole or not at all: under a temporary name beside their place, then renamed."""

from __future__ import annotations

import contextlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from mot_ros.core.errors import InputError


@contextlib.contextmanager
def _staged(path: Path) -> Iterator[Path]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        stage = tempfile.mkdtemp(prefix=".mot_ros-", dir=path.parent)
    except OSError as error:
        raise InputError(f"cannot write {path} ({error.strerror}): choose another place") from None
    try:
        yield Path(stage, path.name)
    finally:
        shutil.rmtree(stage, ignore_errors=True)


@contextlib.contextmanager
def whole_file(path: str | Path) -> Iterator[Path]:
    """A path to write, which becomes `path` if the block writes it and ends well."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder: name a file to write")
    if path.exists() and not path.is_file():
        # A device or a pipe, such as /dev/stdout, must not be replaced.
        yield path
        return
    with _staged(path.resolve()) as draft:
        yield draft
        if draft.exists():
            with open(draft, "rb") as written:
                os.fsync(written.fileno())
            os.replace(draft, path.resolve())


@contextlib.contextmanager
def whole_folder(path: str | Path, kind: str, is_ours: Callable[[Path], bool]) -> Iterator[Path]:
    """A folder to create, which becomes `path` if the block ends well. Only an empty one or a `kind` is replaced."""
    place = Path(path).resolve()

    def check() -> None:
        if place.exists() and not (place.is_dir() and (not any(place.iterdir()) or is_ours(place))):
            raise InputError(f"{path} exists and is not just {kind}: choose another name, or move it away")

    check()
    with _staged(place) as draft:
        yield draft
        check()
        old = draft.with_name(draft.name + ".old")
        if place.exists():
            place.rename(old)
        try:
            draft.rename(place)
        except BaseException:
            if old.exists():
                old.rename(place)
            raise
