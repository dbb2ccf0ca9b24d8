"""Tables of numbers as people and spreadsheets save them."""

from __future__ import annotations

import array
import csv
import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from mot_ros.core import limits
from mot_ros.core.errors import InputError
from mot_ros.core.types import Array
from mot_ros.io.text.decoding import column_name, read_lines

_MAX_HEADING_LINES = 10
"""More lines of words than this are no title, but the wrong file."""
_MAX_NOTE_CHARACTERS = 10_000
# A spreadsheet's "#DIV/0!" or "#N/A" is a bad cell, not a comment.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)(?![^\"]*\"[,;\t]).*")
_OPEN_QUOTE = re.compile(r'(^|[,;\t])"[^"]*$')
_PLAIN_ROW = re.compile(r"[-\d.,]*\d|[-\d. ]*\d")
_SPELLINGS = str.maketrans({"\u2212": "-", "'": None, "\x1a": None, "\ufeff": None})
_GROUPED = re.compile(r"-?[1-9]\d{0,2}(?:(,\d{3})+\.\d+|(\.\d{3})+,\d+)")
_MAY_BE_GROUPED = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")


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
        splitter, lines = _Splitter(self.path), enumerate(read_lines(self.path, limits.MAX_TABLE_BYTES), 1)
        for number, line in lines:
            line = line.strip("\n ")
            # A quoted note may run over several lines.
            while _OPEN_QUOTE.search(line) and line.count('"') % 2 and len(line) < _MAX_NOTE_CHARACTERS:
                line += " " + next(lines, (0, '"'))[1].strip()
            # NumPy writes a header as a comment.
            is_comment = line.startswith("#") and _COMMENT.match(line) is not None
            if cells := _Splitter(self.path).split(line[1:], 0) if is_comment else splitter.split(line, number):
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
            if order and order == list(range(len(order))):
                cells = cells[: len(order)] + list(itertools.takewhile(_is_number, cells[len(order) :]))
            elif order:
                cells = [cells[index] for index in itertools.takewhile(len(cells).__gt__, order)]
            row = self.numbers(line, cells[: len(names)], columns)
            if len(row) < least:
                raise InputError(
                    f"{self.path} line {line}: {len(row)} values, but a row needs {','.join(names[:least])}"
                )
            values.extend(row + [np.nan] * (len(names) - len(row)))
            lines.append(line)
        return np.asarray(values).reshape(-1, len(names)), lines


def read_table(path: str | Path, columns: str, least: int) -> tuple[Array, Sequence[int]]:
    return Table(path, least).array(columns, least)


def _column_order(header: list[str], names: list[str], least: int) -> list[int]:
    """Where each of `names` is, if the header uses those very names. Otherwise columns go by position."""
    given = [name.removeprefix("bb") for name in header]
    order = [given.index(name) for name in itertools.takewhile(given.__contains__, map(column_name, names))]
    return order if len(order) >= least else []


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True


class _Splitter:
    """Parts a file's lines into cells, whose numbers then have a decimal point."""

    def __init__(self, path: str | Path) -> None:
        self._path, self._separator, self._count = path, ",", 0
        self._marks: set[str] = set()
        self._ambiguous = ""

    def split(self, line: str, number: int) -> list[str]:
        if _PLAIN_ROW.fullmatch(line):
            cells = line.split("," if "," in line else None)
            if "." in line:
                self._marks.add(".")
        else:
            cells = [self._with_point(cell, number) for cell in self._cells(line)]
        if number and self._ambiguous and len(self._marks) > 1:
            raise InputError(
                f"{self._path} {self._ambiguous} may hold a mark of thousands: save the numbers without one"
            )
        return cells

    def _cells(self, line: str) -> list[str]:
        line = _COMMENT.sub("", unicodedata.normalize("NFKC", line).translate(_SPELLINGS)).rstrip(",;\t ")
        cells = _split_at(line, self._separator)
        if len(cells) != self._count or len(cells) < 2:
            # The separator that leaves the most numbers; in a header, the most cells, with blanks as a last resort.
            tried = {separator: _split_at(line, separator) for separator in ";\t, "}
            ranks = {
                each: (_numeric(cells), min(len(cells), 1.5) if each == " " else len(cells))
                for each, cells in tried.items()
            }
            self._separator = max(ranks, key=ranks.__getitem__)
            cells = tried[self._separator]
            self._count = len(cells) if 2 * _numeric(cells) > len(cells) else 0
        # A spreadsheet that took a whole row for one cell quotes it whole.
        return self._cells(line[1:-1]) if len(cells) == 1 and re.fullmatch('"[^"]+"', line) else cells

    def _with_point(self, cell: str, number: int) -> str:
        if grouped := _GROUPED.fullmatch(cell):
            cell = cell.replace("," if grouped[1] else ".", "")
        if not _is_number(pointed := cell.replace(",", ".")):
            return cell
        self._marks.update(mark for mark in ".," if mark in cell)
        if _MAY_BE_GROUPED.fullmatch(cell) and not self._ambiguous:
            self._ambiguous = f"line {number}: {cell!r}"
            # Where commas part the cells, the decimal mark is usually a point.
            self._marks.update("." if self._separator == "," else "")
        return pointed


def _split_at(line: str, separator: str) -> list[str]:
    if separator == " " and '"' not in line:
        return line.split()
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]


def _numeric(cells: list[str]) -> int:
    return sum(_is_number(cell.replace(",", ".")) or bool(_GROUPED.fullmatch(cell)) for cell in cells)
