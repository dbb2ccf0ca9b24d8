"""Text files as people save them: the one place where they are decoded and split."""

from __future__ import annotations

import array
import codecs
import io
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import yaml

from mot_ros.core import limits
from mot_ros.core.errors import InputError
from mot_ros.core.types import Array

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MAX_HEADING_LINES = 10
"""More lines of words than this are no title, but the wrong file."""
# A spreadsheet's "#DIV/0!" or "#N/A" is a bad cell, not a comment.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A).*")
_PLAIN_ROW = re.compile(r"[-\d.,]*\d")
_SPELLINGS = str.maketrans({"\u2212": "-", "\u00a0": " ", '"': None, "'": None, "\x1a": None, "\ufeff": None})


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
                yield line
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}): check the path") from None


def read_text(path: str | Path, most_bytes: int = limits.MAX_DOCUMENT_BYTES) -> str:
    return "".join(read_lines(path, most_bytes)).rstrip("\x1a")


class Table:
    """Rows of cells, below any titles and a header. A row has at least `least` numbers."""

    def __init__(self, path: str | Path, least: int) -> None:
        self.path = path
        self._headings: list[list[str]] = []
        self._lines = self._split_lines()
        self._first = []
        for number, cells, is_comment in self._lines:
            numeric = sum(map(_is_number, cells))
            is_heading = 2 * numeric <= len(cells) and numeric < least - 1
            if is_comment and (numeric or len(cells) < least):
                continue
            if not is_comment and not (is_heading and len(self._headings) < _MAX_HEADING_LINES):
                self._first = [(number, cells, False)]
                break
            self._headings.append(cells)
        # A line of units or a note may stand between the header and the rows.
        self.headers = [[column_name(cell) for cell in cells] for cells in reversed(self._headings)]
        """Each line above the rows, nearest first, as names."""
        if not self._first and self._headings and len(self._headings[-1]) < least:
            raise InputError(f"{path} holds no row of numbers: check the path")

    def _split_lines(self) -> Iterator[tuple[int, list[str], bool]]:
        for number, line in enumerate(read_lines(self.path, limits.MAX_TABLE_BYTES), 1):
            line = line.strip("\n ")
            # NumPy writes a header as a comment.
            is_comment = line.startswith("#") and _COMMENT.match(line) is not None
            if cells := _split(line[1:] if is_comment else line):
                yield number, cells, is_comment

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        """Each row with its line number. It can be gone through once."""
        for number, cells, is_comment in itertools.chain(self._first, self._lines):
            if not is_comment and cells not in self._headings:
                yield number, cells

    def numbers(self, line: int, cells: list[str], form: str) -> list[float]:
        try:
            return list(map(float, cells))
        except ValueError:
            bad = next(cell for cell in cells if not _is_number(cell))
            raise InputError(f"{self.path} line {line}: {bad[:40]!r} is not a number; a row is {form}") from None

    def array(self, columns: str, least: int) -> tuple[Array, Sequence[int]]:
        """The rows of numbers, padded with NaN, and each row's line number.

        `columns` names them, comma-separated; a row needs the first `least`, and further ones are ignored.
        """
        names = columns.split(",")
        order = next(filter(None, (_column_order(header, names, least) for header in self.headers)), [])
        values, lines = array.array("d"), array.array("l")
        for line, cells in self:
            if order:
                cells = [cells[index] for index in itertools.takewhile(len(cells).__gt__, order)]
            row = self.numbers(line, cells[: len(names)], columns)
            if len(row) < least:
                raise InputError(
                    f"{self.path} line {line}: {len(row)} values, but a row needs {','.join(names[:least])}"
                )
            values.extend(row + [np.nan] * (len(names) - len(row)))
            lines.append(line)
        return np.asarray(values).reshape(-1, len(names)), lines


def column_name(cell: str) -> str:
    """In lower case with no marks and no unit, so that "Box Width (px)" is "boxwidth"."""
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[].*?[)\]]|[ _]px$", "", cell.casefold()))


def read_table(path: str | Path, columns: str, least: int) -> tuple[Array, Sequence[int]]:
    return Table(path, least).array(columns, least)


def _column_order(header: list[str], names: list[str], least: int) -> list[int]:
    """Where each of `names` is, if the header uses those very names. Otherwise columns go by position."""
    given = [name.removeprefix("bb") for name in header]
    order = [given.index(name) for name in itertools.takewhile(given.__contains__, map(column_name, names))]
    return order if len(order) >= least and order != list(range(len(order))) else []


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True


def _split(line: str) -> list[str]:
    if _PLAIN_ROW.fullmatch(line):
        return line.split(",")
    line = _COMMENT.sub("", line.translate(_SPELLINGS)).strip().rstrip(",;\t ")
    if not line:
        return []
    if ";" in line:
        cells = line.replace(",", ".").split(";")
    elif "," in line and not re.search(r"[\d.]\s+[-\d]", line):
        cells = line.split(",")
    else:
        # Blanks part the numbers, so a comma can only be a decimal mark.
        cells = line.replace(",", ".").split("\t" if "\t" in line and " " not in line else None)
    return [cell.strip() for cell in cells]


class _Loader(yaml.SafeLoader):
    """Safe YAML that also reads OpenCV's matrices, and refuses a key that is given twice."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(problem=f"'{key.value}' is given twice", problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def compose_node(self, parent: Any, index: Any) -> Any:
        # Nested aliases can unfold a small file into gigabytes. ROS's own parser has no aliases either.
        if self.check_event(yaml.AliasEvent):
            raise yaml.MarkedYAMLError(problem="aliases are not supported", problem_mark=self.peek_event().start_mark)
        return super().compose_node(parent, index)


def _opencv_matrix(loader: yaml.SafeLoader, node: Any) -> Any:
    return loader.construct_mapping(node, deep=True)


_Loader.add_constructor("tag:yaml.org,2002:opencv-matrix", _opencv_matrix)


def read_yaml(path: str | Path) -> dict[str, Any]:
    text = re.sub(r"(?m)^%YAML:1\.\d", "", read_text(path)).expandtabs(2).replace("\u00a0", " ")
    try:
        # `ros2 topic echo` ends a message with the mark that begins another document.
        document = yaml.load(re.sub(r"\n--- *\n*\Z", "\n", text), _Loader)
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f" line {mark.line + 1}" if mark else ""
        raise InputError(
            f"{path}{where} is not valid YAML: {getattr(error, 'problem', None) or 'unreadable'}"
        ) from None
    if not isinstance(document, dict | None):
        raise InputError(f"{path} must hold 'name: value' lines")
    return document or {}


def xml_elements(path: str | Path, most_bytes: int = limits.MAX_DOCUMENT_BYTES) -> Iterator[ElementTree.Element]:
    """Each element as it ends, so the root comes last. One that has been used may be cleared."""
    parser: Any = ElementTree.XMLPullParser()
    begun = False
    try:
        for line in read_lines(path, most_bytes):
            if "<!ENTITY" in line:
                raise InputError(f"{path} declares XML entities, which it has no use for: remove them")
            # The text is decoded already, whatever its declaration says.
            parser.feed(line.rstrip("\x1a") if begun else re.sub(r"<\?xml.*?\?>", "", line, count=1))
            begun = begun or bool(line.strip())
            yield from (element for _, element in parser.read_events())
        parser.close()
        yield from (element for _, element in parser.read_events())
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not valid XML: {error}") from None


def numbers(document: dict[str, Any], key: str, count: int | None, path: str | Path) -> Array:
    """The finite numbers under `key`, flattened. ROS and OpenCV wrap a matrix's in `data`."""
    value = document.get(key)
    try:
        result = np.array(value.get("data") if isinstance(value, dict) else value, float).ravel()
    except (TypeError, ValueError):
        result = np.array([np.nan])
    if not np.isfinite(result).all() or count not in (None, len(result)):
        wanted = {None: "numbers", 1: "a number"}.get(count, f"{count} numbers")
        raise InputError(f"{path}: '{key}' must be {wanted}, with a point as the decimal mark")
    return result
