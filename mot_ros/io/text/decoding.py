"""The one place where the bytes of a text file become text."""

from __future__ import annotations

import codecs
import io
import os
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from mot_ros.core import limits
from mot_ros.core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _legacy_bytes(error: UnicodeError) -> tuple[str, int]:
    """What is not Unicode is a legacy code page. Numbers and keys are ASCII in all of them."""
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", errors="replace"), error.end


codecs.register_error("mot_ros.legacy", _legacy_bytes)


def read_lines(path: str | Path, most_bytes: int) -> Iterator[str]:
    """A line at a time, so that a long file is never in memory whole."""
    too_large = InputError(f"{path} is over the limit of {most_bytes // 2**20} MiB for such a file: check the path")
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size > most_bytes:
                raise too_large
            start = file.peek(4)
            encoding = next((name for mark, name in _MARKS if start.startswith(mark)), "utf-8")
            if encoding == "utf-8" and b"\0" in start[:2]:
                encoding = "utf-16-be" if start[0] == 0 else "utf-16-le"
            text, left = io.TextIOWrapper(file, encoding, "mot_ros.legacy"), most_bytes
            while line := text.readline(left + 1):
                if "\0" in line:
                    raise InputError(f"{path} is not a text file: save it as plain text")
                # A pipe has no size to check beforehand.
                if (left := left - len(line)) < 0:
                    raise too_large
                # Text that was copied from a web page may keep the fence of its code block.
                yield "\n" if line.startswith("```") else line
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}): check the path") from None


def read_text(path: str | Path, most_bytes: int = limits.MAX_DOCUMENT_BYTES) -> str:
    return "".join(read_lines(path, most_bytes)).rstrip("\x1a")


def column_name(text: str) -> str:
    """In lower case with no marks and no unit, so that "Box Width (px)" is "boxwidth"."""
    plain = unicodedata.normalize("NFKC", text).casefold()
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[].*?[)\]]|[ _]px$", "", plain))
