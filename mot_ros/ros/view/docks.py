"""Where RViz's panels lie, in the form of Qt's `QMainWindow::saveState`. Nothing else in a layout can size them."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import NamedTuple

_LEFT, _TOP, _BOTTOM = 0, 2, 3
_ACROSS, _DOWN = 1, 2
_TABS, _PANEL, _SEQUENCE, _DOCKS = b"\xfa", b"\xfb", b"\xfc", b"\xfd"
_UNBOUNDED = 2**24 - 1
_TIME_HEIGHT = 60


class Row(NamedTuple):
    """Panels side by side, by name. A tuple of names is one place with tabs."""

    height: int
    cells: Sequence[tuple[str, ...]]


def _ints(*values: int) -> bytes:
    return struct.pack(f">{len(values)}i", *values)


def _name(name: str) -> bytes:
    data = name.encode("utf-16-be")
    return _ints(len(data)) + data


def _panel(name: str, start: int, length: int) -> bytes:
    return _PANEL + _name(name) + b"\1" + _ints(start, length, 0, _UNBOUNDED)


def _list(direction: int, items: list[bytes], tabs: bool = False) -> bytes:
    return (_TABS + _ints(0) if tabs else _SEQUENCE) + bytes([direction]) + _ints(len(items)) + b"".join(items)


def _nested(inner: bytes, start: int, length: int) -> bytes:
    return _SEQUENCE + _ints(start, length, 0, _UNBOUNDED) + inner


def _cell(names: tuple[str, ...], start: int, length: int) -> bytes:
    if len(names) == 1:
        return _panel(names[0], start, length)
    return _nested(_list(_DOWN, [_panel(name, 0, length) for name in names], tabs=True), start, length)


def window_state(rows: list[Row], width: int, window: tuple[int, int]) -> str:
    """`rows` make a column of that `width` at the left, and the Time panel lies along the bottom."""
    items, top = [], 0
    for height, cells in rows:
        each = width // len(cells)
        across = _list(_ACROSS, [_cell(cell, index * each, each) for index, cell in enumerate(cells)])
        items.append(_nested(across, top, height) if len(cells) > 1 else _cell(cells[0], top, height))
        top += height
    left = _ints(_LEFT, width, top) + _list(_DOWN, items)
    bottom = _ints(_BOTTOM, window[0], _TIME_HEIGHT) + _list(_ACROSS, [_panel("Time", 0, window[0])])
    # After the docks come the size of the 3D view, and the dock that owns each of the window's corners.
    docks = _DOCKS + _ints(2) + left + bottom + _ints(window[0] - width, top, 4, 4, 8, 8)
    # One row along the top, with one visible bar at its natural size. Left out, it covers the menu.
    toolbar = _SEQUENCE + _ints(1, _TOP, 1) + _name("Tools") + b"\1" + _ints(0, -1, 0, 0)
    return (_ints(0xFF, 0) + docks + toolbar).hex()
