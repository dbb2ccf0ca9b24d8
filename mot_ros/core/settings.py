"""Settings are declared once, as dataclass fields. Validation, `--set`, ROS descriptors and the docs read them here."""

from __future__ import annotations

import dataclasses
import difflib
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

from mot_ros.core.errors import InputError

Value = TypeVar("Value")
Group = TypeVar("Group")

_TRUTH_WORDS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


@dataclasses.dataclass(frozen=True)
class Spec:
    """What a setting may hold. Its type is its default's: bool, int, float, str, or a tuple of floats."""

    default: Any
    description: str
    bounds: tuple[float, float] | None
    unit: str
    choices: tuple[str, ...]
    restarts: bool = False
    """Whether changing it on a running node restarts tracking."""

    @property
    def allowed(self) -> str:
        if self.choices:
            return "one of " + ", ".join(self.choices)
        if self.bounds:
            kind = "a whole number" if isinstance(self.default, int) else "a number"
            return f"{kind} from {self.bounds[0]:.10g} to {self.bounds[1]:.10g} {self.unit}".rstrip()
        return {bool: "true or false", tuple: "a list of numbers"}.get(type(self.default), "text")

    def accept(self, name: str, given: Any) -> Any:
        """`given` in the setting's own type. Text is parsed, integers stand for floats, and a choice has any case."""
        try:
            value = _convert(given, type(self.default))
        except (TypeError, ValueError, KeyError, OverflowError):
            pass
        else:
            if self.choices:
                value = next((each for each in self.choices if each.casefold() == value.strip().casefold()), value)
            in_range = self.bounds is None or self.bounds[0] <= value <= self.bounds[1]
            if in_range and (not self.choices or value in self.choices):
                return value
        raise InputError(f"setting '{name}' must be {self.allowed}, not {given!r}")


def _convert(given: Any, kind: type) -> Any:
    if kind is bool:
        return _TRUTH_WORDS[str(given).strip().lower()]
    if kind is str:
        if not isinstance(given, str):
            raise TypeError
        return given
    if kind is tuple:
        items = given.strip("[]() ").replace(",", " ").split() if isinstance(given, str) else given
        return tuple(_convert(item, float) for item in items)
    number = float(given)
    if isinstance(given, bool) or not math.isfinite(number) or kind(number) != number:
        raise ValueError
    return kind(number)


def setting(
    default: Value,
    description: str,
    bounds: tuple[float, float] | None = None,
    unit: str = "",
    choices: Iterable[str] = (),
    restarts: bool = False,
) -> Value:
    """Declare a field of a `SettingsGroup`."""
    spec = Spec(default, description, bounds, unit, tuple(choices), restarts)
    return dataclasses.field(default=default, metadata={"spec": spec})


def with_default(group: type, name: str, default: Value) -> Value:
    """Declare a field that `group` has already, with another default."""
    (spec,) = (field.metadata["spec"] for field in dataclasses.fields(group) if field.name == name)
    return setting(default, spec.description, spec.bounds, spec.unit, spec.choices, spec.restarts)


@dataclasses.dataclass(frozen=True)
class SettingsGroup:
    """A group of settings, valid from the moment that it exists."""

    def __post_init__(self) -> None:
        if any(isinstance(value, dataclasses.Field) for value in vars(type(self)).values()):
            raise TypeError(f"{type(self).__name__} declares settings, so it needs @dataclass(frozen=True)")
        for field in dataclasses.fields(self):
            if "spec" in field.metadata:
                value = field.metadata["spec"].accept(field.name, getattr(self, field.name))
                object.__setattr__(self, field.name, value)


def walk(group: Any, prefix: str = "") -> Iterator[tuple[str, Spec, Any]]:
    """Every setting under `group`: its dotted name, its spec and its value."""
    for field in dataclasses.fields(group):
        value = getattr(group, field.name)
        if "spec" in field.metadata:
            yield prefix + field.name, field.metadata["spec"], value
        else:
            yield from walk(value, f"{prefix}{field.name}.")


def unknown_setting(name: str, known: Iterable[str]) -> InputError:
    names = list(known)
    nearest = [each for each in names if each.endswith("." + name)] or difflib.get_close_matches(name, names, 1, 0.0)
    return InputError(f"unknown setting '{name}': the nearest is '{nearest[0]}'")


def updated(group: Group, changes: Mapping[str, Any]) -> Group:
    """A copy of `group` with `changes`, keyed by dotted name. Nothing is applied unless all are valid."""
    specs = {name: spec for name, spec, _ in walk(group)}
    for name in changes:
        if name not in specs:
            raise unknown_setting(name, specs)
    return _replace(group, {name: specs[name].accept(name, value) for name, value in changes.items()})


def _replace(group: Any, changes: Mapping[str, Any]) -> Any:
    own: dict[str, Any] = {}
    nested: dict[str, dict[str, Any]] = {}
    for name, value in changes.items():
        head, _, rest = name.partition(".")
        if rest:
            nested.setdefault(head, {})[rest] = value
        else:
            own[head] = value
    own.update({head: _replace(getattr(group, head), inner) for head, inner in nested.items()})
    return dataclasses.replace(group, **own)
