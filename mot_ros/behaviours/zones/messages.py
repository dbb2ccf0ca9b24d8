"""Events and counts as ROS messages, for a node or a bag."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from mot_ros.behaviours.zones.instant import Count, Event
from mot_ros.behaviours.zones.rules import Rule
from mot_ros.io.messages import Classes, header_message


def event_message(classes: Classes, event: Event, frame_id: str) -> Any:
    return classes("mot_ros/msg/Event")(
        header=header_message(classes, event.when.stamp_ns, frame_id),
        event=event.kind,
        name=event.rule.name,
        direction=event.direction,
        id=event.id,
        label=event.label,
        frame=event.when.frame,
        time=float(event.when.time),
        stayed=float(event.stayed or 0),
        snapshot=event.snapshot,
    )


def counts_message(classes: Classes, header: Any, rules: Sequence[Rule], counts: Mapping[str, Count]) -> Any:
    def one(rule: Rule) -> Any:
        count, is_zone = counts[rule.name], rule.kind == "zone"
        fields = {"name": rule.name, "is_zone": is_zone, "occupancy": count.occupancy * is_zone}
        return classes("mot_ros/msg/Count")(**fields, **count._asdict())

    return classes("mot_ros/msg/CountArray")(header=header, counts=[one(rule) for rule in rules])


def counts_from(message: Any) -> dict[str, Count]:
    return {each.name: Count(each.count_in, each.count_out) for each in message.counts}
