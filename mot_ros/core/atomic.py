"""A run's outputs succeed or fail together, and what they replace stays whole until they have all succeeded.

Each is written as `NAME.partial1` beside its place and renamed at the end, so a killed run leaves nothing hidden.
"""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, Literal

from mot_ros.core.errors import InputError


@contextlib.contextmanager
def writing(path: str | Path) -> Iterator[None]:
    """Names the output in any error of the disk."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path} ({error.strerror or error}): choose another place") from None


def descriptor_of(path: str | Path) -> int | None:
    """The open file that `-`, /dev/stdout and their like stand for. Opening it again by name would empty it."""
    name = "/dev/stdout" if str(path) == "-" else os.path.abspath(path)
    numbered = re.fullmatch(r"/(?:dev|proc/self)/fd/(\d+)", name)
    return int(numbered[1]) if numbered else {"/dev/stdout": 1, "/dev/stderr": 2}.get(name)


def free_name(place: Path, word: str) -> Path:
    """A name beside `place` that nothing has, such as tracks.previous1.mp4."""
    stem, suffix = (place.name, "") if place.is_dir() else (place.stem, place.suffix)
    stem = os.fsdecode(os.fsencode(stem)[:200])
    names = (place.with_name(f"{stem}.{word}{number}{suffix}") for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def _new_draft(place: Path, create: Callable[..., None]) -> Path:
    """Retries if another process takes the name first, as when two nodes fetch one model."""
    place.parent.mkdir(parents=True, exist_ok=True)
    while True:
        with contextlib.suppress(FileExistsError):
            create(draft := free_name(place, "partial"), exist_ok=False)
            return draft


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


@dataclasses.dataclass
class _Output:
    name: str | Path
    place: Path
    draft: Path
    check: Callable[[], None] = lambda: None
    earlier: Path | None = None
    """Where what was at `place` has been moved to."""

    def make_way(self) -> None:
        if self.place.exists():
            self.earlier = self.place.rename(free_name(self.place, "previous"))

    def undo(self) -> None:
        _remove(self.draft)
        if self.earlier:
            self.earlier.rename(self.place)


class Outputs(contextlib.ExitStack):
    """Writers enter this stack, and the drafts take their places once all the writers have closed without an error.

    What comes from a `live` input cannot be made again. So files grow under their own names, an earlier file is kept
    as `NAME.previous1`, and what a failed run wrote is kept as `NAME.partial1`.
    """

    def __init__(self, live: bool = False) -> None:
        super().__init__()
        self.live = live
        self._outputs: list[_Output] = []
        self._stages: list[Path] = []

    def file(self, path: str | Path, in_place: bool = False) -> Path:
        """Where to write the file `path`. One that is `in_place` can be read under its own name while it grows."""
        if _is_stream(path):
            draft = Path(self.enter_context(tempfile.TemporaryDirectory()), Path(path).name)
            stream = self._open(path)
            self.push(lambda failure, *_: None if failure else _copy(draft, stream, path))
            return draft
        place = Path(os.path.realpath(path))
        with writing(path):
            if place.is_dir():
                raise InputError(f"{path} is a folder: name a file to write")
            self._outputs.append(output := _Output(path, place, _new_draft(place, Path.touch)))
            if in_place or self.live:
                output.make_way()
                output.draft = output.draft.replace(place)
            with contextlib.suppress(OSError):
                os.chmod(output.draft, (output.earlier or place).stat().st_mode | 0o600)
        return output.draft

    def folder(self, path: str | Path, kind: str, is_ours: Callable[[Path], bool]) -> Path:
        """Where to create the folder `path`. It replaces only an empty folder or a `kind`."""
        place = Path(os.path.realpath(path))

        def check() -> None:
            if place.exists() and not (place.is_dir() and (not any(place.iterdir()) or is_ours(place))):
                raise InputError(f"{path} exists and is not just {kind}: choose another name, or move it away")

        with writing(path):
            check()
            # A bag names its files after its folder, so the draft has its final name, inside a temporary folder.
            stage = _new_draft(place, Path.mkdir)
        self._stages.append(stage)
        self._outputs.append(_Output(path, place, stage / place.name, check))
        return stage / place.name

    def binary(self, path: str | Path, in_place: bool = False) -> IO[bytes]:
        """The output, opened. Standard output, a pipe or a device gets the bytes as they come."""
        return self._open(path, None if _is_stream(path) else self.file(path, in_place))

    def text(self, path: str | Path, in_place: bool = False) -> Callable[[str], None]:
        """A function that appends text, and flushes it."""
        file = self.binary(path, in_place)

        def write(text: str) -> None:
            with writing(path):
                file.write(text.encode())
                file.flush()

        return write

    def save(self, path: str | Path, save: Callable[[Path], Any]) -> None:
        """For a `save` method that takes a path."""
        draft = self.file(path)
        try:
            with writing(path):
                save(draft)
        except InputError as error:
            raise InputError(str(error).replace(str(draft), str(path))) from None

    def discard(self, path: str | Path) -> None:
        """There turned out to be nothing to write to `path`, so what was there stays."""
        for output in [each for each in self._outputs if each.name == path]:
            self._outputs.remove(output)
            output.undo()

    def _open(self, path: str | Path, draft: Path | None = None) -> IO[bytes]:
        def close(failure: object, *_: object) -> None:
            with contextlib.suppress(OSError) if failure else writing(path):
                file.close()

        descriptor = descriptor_of(path)
        sys.stdout.flush()
        with writing(path):
            file = open(draft or (path if descriptor is None else os.dup(descriptor)), "wb")  # noqa: SIM115
        self.push(close)
        return file

    def __exit__(self, *failure: Any) -> Literal[False]:
        try:
            super().__exit__(*failure)
            if failure[0] is None:
                self._commit()
        except BaseException as error:
            self._roll_back(error)
            raise
        else:
            if failure[0]:
                self._roll_back(failure[1])
        finally:
            for stage in self._stages:
                _remove(stage)
            self._outputs, self._stages = [], []
        return False

    def _commit(self) -> None:
        for output in self._outputs:
            with writing(output.name):
                output.check()
                # Some file systems say only now that they are full.
                for each in filter(Path.is_file, [output.draft, *output.draft.rglob("*")]):
                    with open(each, "rb") as written:
                        os.fsync(written.fileno())
        for output in self._outputs:
            if output.draft != output.place:
                with writing(output.name):
                    # A lone file is replaced in one step, so that a reader always finds one.
                    if self._outputs[1:] or output.draft.is_dir():
                        output.make_way()
                    output.draft = output.draft.replace(output.place)
        done, self._outputs = self._outputs, []
        for output in done:
            if output.earlier and not self.live:
                _remove(output.earlier)

    def _roll_back(self, error: BaseException) -> None:
        kept = []
        for output in self._outputs:
            with contextlib.suppress(OSError):
                if self.live and output.draft.is_file() and output.draft.stat().st_size:
                    kept.append(output.draft.rename(free_name(output.place, "partial")).name)
                output.undo()
        if kept and isinstance(error, InputError):
            error.args = (f"{error}; what was written is kept as {', '.join(kept)}",)


def _is_stream(path: str | Path) -> bool:
    is_device = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    return is_device or descriptor_of(path) is not None


def _copy(draft: Path, stream: IO[bytes], path: str | Path) -> None:
    with writing(path), open(draft, "rb") as written:
        shutil.copyfileobj(written, stream)


@contextlib.contextmanager
def whole_file(path: str | Path) -> Iterator[Path]:
    """A path to write, which becomes `path` if the block ends well."""
    with Outputs() as outputs:
        yield outputs.file(path)
