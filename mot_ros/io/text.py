"""Text files as people save them: the one place where they are decoded and split."""

from __future__ import annotations

import codecs
import itertools
import re
from pathlib import Path
from typing import Any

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
# A spreadsheet's "#DIV/0!" or "#N/A" is a bad cell, not a comment.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A).*")
_SPELLINGS = str.maketrans({"\u2212": "-", "\u00a0": " ", '"': None, "'": None, "\x1a": None, "\ufeff": None})


def read_text(path: str | Path, most_bytes: int = limits.MAX_DOCUMENT_BYTES) -> str:
    try:
        with open(path, "rb") as file:
            too_large = Path(path).stat().st_size > most_bytes
            data = b"" if too_large else file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}): check the path") from None
    if too_large or len(data) > most_bytes:
        raise InputError(f"{path} is over the limit of {most_bytes // 2**20} MiB for such a file: check the path")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # A legacy code page. Numbers and keys are ASCII in all of them.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file: save it as plain text")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_table(path: str | Path, columns: str, least: int) -> tuple[Array, list[int]]:
    """The rows of numbers, padded with NaN, and each row's line number.

    `columns` names them, comma-separated; a row needs the first `least`, and further ones are ignored.
    """
    names = columns.split(",")
    rows: list[list[float]] = []
    line_numbers: list[int] = []
    headings: list[list[str]] = []
    order: list[int] = []
    for number, line in enumerate(read_text(path, limits.MAX_TABLE_BYTES).translate(_SPELLINGS).split("\n"), 1):
        cells = _split(_COMMENT.sub("", line).strip())
        if not cells:
            continue
        numeric = sum(map(_is_number, cells)) if not rows else len(cells)
        if 2 * numeric <= len(cells) and numeric < least - 1 and len(headings) < _MAX_HEADING_LINES:
            headings.append(cells)
            continue
        if rows and cells in headings:
            continue
        if not rows:
            order = _column_order(headings[-1] if headings else [], names, least)
        if order and len(cells) > max(order):
            cells = [cells[index] for index in order]
        try:
            row = [float(cell) for cell in cells[: len(names)]]
        except ValueError:
            bad = next(cell for cell in cells if not _is_number(cell))
            raise InputError(f"{path} line {number}: {bad[:40]!r} is not a number; a row is {columns}") from None
        if len(row) < least:
            raise InputError(f"{path} line {number}: {len(row)} values, but a row needs {','.join(names[:least])}")
        rows.append(row + [np.nan] * (len(names) - len(row)))
        line_numbers.append(number)
    if not rows and headings and len(headings[-1]) < least:
        raise InputError(f"{path} holds no row of numbers: a row is {columns}")
    return np.array(rows).reshape(-1, len(names)), line_numbers


def _column_order(header: list[str], names: list[str], least: int) -> list[int]:
    """Where each of `names` is, if the header uses those very names. Otherwise columns go by position."""
    given = [re.sub(r"\W+", "_", cell.lower()).removeprefix("bb_") for cell in header]
    order = [given.index(name) for name in itertools.takewhile(given.__contains__, names)]
    return order if len(order) >= least and order != list(range(len(order))) else []


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True


def _split(line: str) -> list[str]:
    line = line.rstrip(",;\t ")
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
    text = re.sub(r"\A%YAML:1\.0", "", read_text(path)).expandtabs(2).replace("\u00a0", " ")
    try:
        document = yaml.load(text, _Loader)
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f" line {mark.line + 1}" if mark else ""
        raise InputError(
            f"{path}{where} is not valid YAML: {getattr(error, 'problem', None) or 'unreadable'}"
        ) from None
    if not isinstance(document, dict | None):
        raise InputError(f"{path} must hold 'name: value' lines")
    return document or {}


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
