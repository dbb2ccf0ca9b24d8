"""A model's classes, and which of them the user wants."""

from __future__ import annotations

import ast

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.core.types import PERSON

COCO_CLASSES = (  # noqa: SIM905
    "person,bicycle,car,motorcycle,airplane,bus,train,truck,boat,traffic light,fire hydrant,stop sign,parking meter,"
    "bench,bird,cat,dog,horse,sheep,cow,elephant,bear,zebra,giraffe,backpack,umbrella,handbag,tie,suitcase,frisbee,"
    "skis,snowboard,sports ball,kite,baseball bat,baseball glove,skateboard,surfboard,tennis racket,bottle,wine glass,"
    "cup,fork,knife,spoon,bowl,banana,apple,sandwich,orange,broccoli,carrot,hot dog,pizza,donut,cake,chair,couch,"
    "potted plant,bed,dining table,toilet,tv,laptop,mouse,remote,keyboard,cell phone,microwave,oven,toaster,sink,"
    "refrigerator,book,clock,vase,scissors,teddy bear,hair drier,toothbrush"
).split(",")
_PEOPLE = {PERSON, "people", "persons", "pedestrian", "pedestrians", "human"}

NO_PERSON_CLASS = Notice(
    "the model has no class for people, so all of its classes are tracked: choose from {names} with {setting}",
    "It was trained on other things",
    "Name the classes that you want in `onnx.classes` or `hub.classes`",
)


def declared_names(metadata: dict[str, str]) -> list[str]:
    """As Ultralytics' exporters write them: a Python dictionary by number, or a list. Empty if there are none."""
    try:
        names = ast.literal_eval(metadata.get("names", ""))
        listed = [names[key] for key in sorted(names, key=int)] if isinstance(names, dict) else names
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return []
    return [str(name) for name in listed] if isinstance(listed, list) else []


def wanted_classes(
    listed: str, names: list[str], notices: Notices, setting_name: str = "onnx.classes"
) -> list[int] | None:
    """The numbers of the comma-separated `listed`, or None for all. A model of nameless classes follows COCO."""
    known = [name.lower() for name in (COCO_CLASSES[: len(names)] if names[0] == "0" else names)]
    numbers = []
    for name in filter(None, map(str.strip, listed.lower().split(","))):
        same = _PEOPLE if name == PERSON and name not in known else {name}
        found = [number for number, each in enumerate(known) if each in same or str(number) == name]
        found = found or ([int(name)] if name.isdecimal() and int(name) < len(names) else [])
        shown = ", ".join(names[:12]) + ", ..." * (len(names) > 12)
        if not found and listed == PERSON:
            notices.say(NO_PERSON_CLASS, names=shown, setting=setting_name)
        elif not found and name != PERSON:
            raise InputError(f"{setting_name}: no class {name!r}; use 0 to {len(names) - 1}, or a name of {shown}")
        numbers += found
    return numbers or None
