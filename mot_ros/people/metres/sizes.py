"""How large and how fast each class of thing usually is."""

from __future__ import annotations

from typing import NamedTuple

from mot_ros.core.types import may_be_person


class SizePrior(NamedTuple):
    """In metres. A box shows a thing's length, its breadth, or anything between."""

    height: float
    height_deviation: float
    width: float
    width_deviation: float
    length: float
    breadth: float
    """Both are 0 for a person, whose outline is not a block's."""
    speed: float
    """The deviation of each axis of the velocity of one just seen, in m/s."""
    cost: float = 0.0
    """Twice the negative log of how often this prior is the right one."""


_THINGS = {
    # Height, its deviation, length, breadth, speed.
    "car van suv taxi vehicle": (1.55, 0.2, 4.4, 1.8, 5.0),
    "truck lorry": (2.8, 0.7, 7.0, 2.3, 5.0),
    "bus tram": (3.2, 0.4, 11.0, 2.5, 5.0),
    "bicycle bike motorcycle motorbike scooter": (1.1, 0.2, 1.8, 0.6, 3.0),
    "cyclist rider": (1.75, 0.15, 1.8, 0.6, 3.0),
    "forklift": (2.2, 0.35, 2.8, 1.2, 2.0),
    "cart trolley stroller wheelchair": (1.05, 0.25, 1.0, 0.6, 1.0),
    "horse cow": (1.6, 0.35, 2.2, 0.7, 1.5),
    "dog sheep": (0.6, 0.22, 0.9, 0.3, 1.5),
    "cat": (0.3, 0.1, 0.5, 0.15, 1.0),
    "chair suitcase": (0.8, 0.2, 0.55, 0.4, 1.0),
}
_BY_CLASS = {
    name: SizePrior(height, deviation, 0.6 * (length + breadth), 0.45 * length, length, breadth, speed)
    for names, (height, deviation, length, breadth, speed) in _THINGS.items()
    for name in names.split()
}


def priors_for(label: str, person_height: float) -> list[SizePrior]:
    """The usual size of that class first, and last one that fits anything."""
    tall = person_height
    anything = SizePrior(tall, 0.6 * tall, 0.6 * tall, 1.2 * tall, 0.6 * tall, 0.3 * tall, 2.0, 9.0)
    if may_be_person(label):
        adult = SizePrior(tall, 0.07 * tall, 0.38 * tall, 0.12 * tall, 0.0, 0.0, 1.0)
        child_or_seated = adult._replace(height=0.8 * tall, height_deviation=0.2 * tall, cost=6.0)
        return [adult, child_or_seated, anything]
    return [_BY_CLASS[label.lower()], anything] if label.lower() in _BY_CLASS else [anything]
