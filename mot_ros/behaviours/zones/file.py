"""Reading a zones file as people type it, and refusing by name what cannot be meant."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mot_ros.behaviours.zones.rules import Rule, Rules
from mot_ros.core.errors import InputError
from mot_ros.core.types import PERSON, Array
from mot_ros.io.text import read_yaml

_SECTIONS = {"lines": "line", "zones": "zone", "ignore": "ignore"}
_KEYS = {
    "line": ("from", "to", "inside", "classes", "hours"),
    "zone": ("polygon", "dwell", "classes", "hours"),
    "ignore": ("polygon", "units"),
}
_SECONDS = {"": 1, "s": 1, "sec": 1, "second": 1, "m": 60, "min": 60, "minute": 60, "h": 3600, "hour": 3600}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_TIME = r"(\d\d?)(?:[:.](\d\d))?(?::(\d\d))? ?([ap]m)?"
_QUOTES = "\"'\u2018\u2019\u201c\u201d"
_DASHES = dict.fromkeys(map(ord, "\u2212\u2013\u2014"), "-")
_MOST_CORNERS, _LONGEST_NAME, _FARTHEST = 1000, 100, 1e7


def read_rules(path: str | Path) -> Rules:
    """An empty path gives no rules."""
    if not path:
        return Rules()
    document = read_yaml(path, as_text=True)
    try:
        return Rules(_rules(document), str(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _rules(document: dict[str, Any]) -> list[Rule]:
    top = _fields(document, ("version", "units", *_SECTIONS))
    if not re.fullmatch(r"1(\.0*)?", version := _text(top.get("version", "1"))):
        raise InputError(f"version {version} is not known: this release reads version 1")
    in_metres = _is_metres(top.get("units", "pixels"))
    rules: dict[str, Rule] = {}
    for section, kind in _SECTIONS.items():
        entries = top.get(section) or {}
        if not isinstance(entries, dict) and _text(entries) not in ("null", "~"):
            raise InputError(f"'{section}' must hold a 'NAME: {{...}}' line for each rule")
        for key, entry in entries.items() if isinstance(entries, dict) else ():
            name = unicodedata.normalize("NFC", str(key)).strip()
            if not 0 < len(name) <= _LONGEST_NAME or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
                raise InputError(f"{kind} {name[:40]!r} needs a name of 1 to {_LONGEST_NAME} printable characters")
            if name in rules:
                raise InputError(f"two rules are named '{name}': rename one")
            try:
                rules[name] = _rule(kind, name, _fields(entry, _KEYS[kind]), in_metres)
            except InputError as error:
                raise InputError(f"{kind} '{name}': {error}") from None
    if not rules:
        raise InputError("it has no rule: add one under 'lines', 'zones' or 'ignore'")
    return list(rules.values())


def _rule(kind: str, name: str, fields: dict[str, Any], in_metres: bool) -> Rule:
    in_metres = _is_metres(fields["units"]) if "units" in fields else in_metres
    points = _line(fields) if kind == "line" else _polygon(_points(fields, "polygon"))
    if not in_metres and abs(points).max() <= 1:
        raise InputError("it is no larger than a pixel: give pixels, not fractions of the picture")
    dwell = _seconds(fields["dwell"]) if "dwell" in fields else None
    named = filter(None, (_text(each) for each in _text(fields.get("classes", "")).split(",")))
    classes = frozenset(PERSON if each in ("people", "persons") else each for each in named)
    return Rule(kind, name, points, in_metres, dwell, classes, _hours(fields["hours"]) if "hours" in fields else ())


def _fields(entry: Any, known: Sequence[str]) -> dict[str, Any]:
    if not isinstance(entry, dict):
        raise InputError(f"write it as {{{known[0]}: ...}}, with a space after each colon")
    fields = {}
    for typed, value in entry.items():
        # With no space after its colon, YAML takes `dwell:15` for one key.
        key, _, joined = _text(typed).partition(":")
        if key not in known:
            nearest = difflib.get_close_matches(key, known, 1)
            hint = f"did you mean '{nearest[0]}'?" if nearest else f"use {', '.join(known)}, and points as [x, y]"
            raise InputError(f"'{key[:40]}' is not known here: {hint}")
        if key in fields:
            raise InputError(f"'{key}' is given twice")
        fields[key] = joined or value
    return fields


def _text(value: Any) -> str:
    """In lower case, without the typography of a word processor. A list is joined by commas."""
    text = ", ".join(map(_text, value)) if isinstance(value, list) else str(value)
    return unicodedata.normalize("NFKC", text).translate(_DASHES).strip().strip(_QUOTES).casefold()


def _is_metres(value: Any) -> bool:
    if not re.fullmatch(r"(m|met(re|er)s?|px|pixels?)\.?", units := _text(value)):
        raise InputError(f"'units' must be pixels or metres, not '{units[:40]}'")
    return units.startswith("m")


def _points(fields: dict[str, Any], key: str) -> Array:
    if key not in fields:
        raise InputError(f"it has no '{key}'")
    value = fields[key]
    # Each inner list is one point, so that a decimal comma cannot pass for two numbers.
    nested = isinstance(value, list) and any(isinstance(each, list) for each in value)
    groups = [re.findall(r"[^\s,;()\[\]]+", _text(each)) for each in (value if nested else [value])]
    words = [word for group in groups for word in group]
    paired = len(words) % 2 == 0 and (all(len(each) == 2 for each in groups) or not nested)
    if paired and all(re.fullmatch(_NUMBER, word) and abs(float(word)) < _FARTHEST for word in words):
        points = np.array([float(word) for word in words]).reshape(-1, 2)
        if key == "polygon" or len(points) == 1:
            return points
    form = "a list of points [x, y]" if key == "polygon" else "a point [x, y]"
    raise InputError(f"'{key}' must be {form}, with a point as the decimal mark, not '{_text(value)[:60]}'")


def _turn(start: Array, end: Array, point: Array) -> Array:
    """Twice the signed area of the triangle: its sign is the side of the line that `point` is on."""
    along, to_point = end - start, point - start
    return along[..., 0] * to_point[..., 1] - along[..., 1] * to_point[..., 0]


def _line(fields: dict[str, Any]) -> Array:
    start, end, inside = (_points(fields, key)[0] for key in ("from", "to", "inside"))
    if (start == end).all():
        raise InputError("'from' and 'to' are the same point")
    turn = _turn(start, end, inside)
    if abs(turn) <= 1e-3 * ((end - start) ** 2).sum():
        raise InputError("'inside' is on the line: give a point clearly to the side that counts as in")
    return np.array([start, end] if turn > 0 else [end, start])


def _polygon(points: Array) -> Array:
    # Drawing tools repeat the first corner at the end, and a double click repeats any.
    points = points[(points != np.roll(points, -1, 0)).any(axis=1)]
    if not 3 <= len(points) <= _MOST_CORNERS:
        raise InputError(f"a polygon needs 3 to {_MOST_CORNERS} different corners")
    starts, ends = points[:, None], np.roll(points, -1, 0)[:, None]
    if not _turn(points[0], points[1], points).any():
        raise InputError("its corners lie on one line, so it has no area")
    straddles = np.sign(_turn(starts, ends, starts[:, 0])) * np.sign(_turn(starts, ends, ends[:, 0])) <= 0
    overlaps = (np.minimum(starts, ends) <= np.maximum(starts, ends)[:, 0]).all(axis=2)
    meets = np.triu(straddles & straddles.T & overlaps & overlaps.T, 2)
    meets[0, -1] = False
    if meets.any():
        first, second = ("[{:g}, {:g}]".format(*points[each]) for each in np.argwhere(meets)[0])
        raise InputError(
            f"the polygon crosses itself, in the edges that start at {first} and {second}: list its corners in order"
        )
    return points


def _seconds(value: Any) -> float:
    match = re.fullmatch(rf"({_NUMBER}) ?([a-z]*)", _text(value))
    unit = _SECONDS.get(match[2][:-1] if len(match[2]) > 3 and match[2][-1] == "s" else match[2]) if match else None
    if not (match and unit and 0 < float(match[1]) < _FARTHEST):
        raise InputError(f"'dwell' must be a time above 0, such as 15 or 2 min, not '{_text(value)[:40]}'")
    return float(match[1]) * unit


def _hours(value: Any) -> tuple[tuple[int, int], ...]:
    refusal = InputError(f"'hours' must be spans of the day such as 22:00-06:00, not '{_text(value)[:40]}'")
    parts = re.split(r" ?[,;] ?", _text(value))
    # [22:00, 06:00] is one span.
    parts = ["-".join(parts)] if len(parts) == 2 and all(re.fullmatch(_TIME, each) for each in parts) else parts
    spans = []
    for part in parts:
        if not (match := re.fullmatch(rf"{_TIME} ?(?:-|to|until) ?{_TIME}", part)):
            raise refusal
        start, end = (_second_of_day(*match.groups("")[at : at + 4]) for at in (0, 4))
        if start == end or max(start, end) > 86400:
            raise refusal
        spans.append((start, end))
    return tuple(spans)


def _second_of_day(hour: str, minute: str, second: str, half: str) -> int:
    """More than a day, if it is no time."""
    hours, minutes, seconds = int(hour), int(minute or 0), int(second or 0)
    if max(minutes, seconds) > 59 or (half and hours > 12):
        return 86401
    return 3600 * (hours % 12 + 12 * (half == "pm") if half else hours) + 60 * minutes + seconds
