"""What every format of boxes is read into."""

from __future__ import annotations

import array
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.types import Array, Size
from mot_ros.io import mot
from mot_ros.io.text import column_name, read_lines, read_yaml

MAX_CLASSES = 10_000
_PERSON_NAMES = {"person", "persons", "people", "pedestrian", "pedestrians", "human", "humans"}


@dataclass
class Annotations:
    rows: Array
    """As `mot.read_rows` gives them. The boxes are pixels only after `place`."""
    names: dict[int, str] = field(default_factory=dict)
    """Of each number in the column `mot.CLASS`. Empty where that column holds no class."""
    person: int | None = None
    """The class that is people by the format's custom, where classes have only numbers."""
    size: Size | None = None
    """Of the images, if the file says."""
    to_pixels: Callable[[Array, Size | None], None] | None = None
    """Converts the boxes in place, where that depends on the size of the images."""
    has_confidence: bool = True
    """False where the score column only marks, with 0, the rows to be ignored."""

    def place(self, size: Size | None) -> None:
        if self.to_pixels:
            self.to_pixels(self.rows[:, mot.BOX], size)
            self.to_pixels = None

    def classes(self) -> dict[int, str]:
        """Those that have a box."""
        used = np.unique(self.rows[:, mot.CLASS]).astype(int).tolist() if self.names else []
        return {number: self.names.get(number, str(number)) for number in used}

    def matching(self, wanted: list[str]) -> list[int]:
        """The classes with boxes that `wanted` gives by name or number. All the usual words for a person are one."""
        names = {column_name(name) for name in wanted}
        if names & _PERSON_NAMES:
            names |= _PERSON_NAMES | {str(self.person)}
        return [
            number for number, name in self.classes().items() if column_name(name) in names or str(number) in wanted
        ]


class Rows:
    """Gathers rows compactly, and numbers the classes that come as words."""

    def __init__(self, path: Path) -> None:
        self._path, self._values = path, array.array("d")
        self._numbers: dict[str, int] = {}

    def add(self, frame: float, identity: float, box: list[float], score: float, kind: float) -> None:
        self._values.extend((frame, identity, *box, score, kind, 1.0, np.nan))

    def class_number(self, name: str) -> int:
        if len(self._numbers) > MAX_CLASSES:
            raise InputError(f"{self._path} has over {MAX_CLASSES} classes: check which column is the class")
        return self._numbers.setdefault(unicodedata.normalize("NFKC", name).strip().casefold(), len(self._numbers))

    @property
    def names(self) -> dict[int, str]:
        return {number: name for name, number in self._numbers.items()}

    def array(self) -> Array:
        return np.asarray(self._values).reshape(-1, 10)


def numbered_classes(rows: Array, path: Path) -> dict[int, str]:
    """For classes that have no names."""
    classes = np.unique(rows[:, mot.CLASS])
    if len(classes) > MAX_CLASSES or not ((np.abs(classes) < 2**31) & (classes == classes.round())).all():
        raise InputError(f"{path}: a class must be a whole number, and there may be {MAX_CLASSES} at most")
    return {int(each): str(int(each)) for each in classes}


def read_class_names(path: Path, first: int) -> dict[int, str]:
    """A name to a line, counted from `first`; or the `names` of an Ultralytics data set."""
    if path.suffix != ".yaml":
        lines = (line.strip().strip("\"',;\x1a") for line in read_lines(path, 2**20))
        return dict(enumerate((line for line in lines if line and not line.startswith("#")), first))
    names = read_yaml(path).get("names")
    listed = names.items() if isinstance(names, dict) else enumerate(names if isinstance(names, list) else ())
    return {int(number): str(name) for number, name in listed if str(number).isdecimal()}
