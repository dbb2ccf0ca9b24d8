"""Our settings as ROS parameters."""

from __future__ import annotations

import array
import json
import os
from collections.abc import Iterable
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from mot_ros.core.settings import Spec, updated, walk
from mot_ros.ros.launching.plan import GIVEN_VARIABLE
from mot_ros.ros.settings import NodeSettings

_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides.")


def given_to_launch() -> list[Parameter]:
    """The settings that our launch files were given as arguments. They beat every parameter file."""
    return [Parameter(name, value=value) for name, value in json.loads(os.environ.get(GIVEN_VARIABLE, "{}")).items()]


def values_of(parameters: Iterable[Parameter]) -> dict[str, Any]:
    return {
        each.name: list(each.value) if isinstance(each.value, array.array) else each.value
        for each in parameters
        if not each.name.startswith(_ROS_OWN)
    }


def declare(node: Node, prefixes: tuple[str, ...]) -> NodeSettings:
    """Check everything that the node was started with, and declare the settings that it uses."""
    # rclpy would ignore an override that is never declared, and so a misspelt one. It has no public list of them.
    overrides = node._parameter_overrides
    settings = updated(NodeSettings(), values_of(overrides.values()))
    for name, spec, value in walk(settings):
        if name.startswith(prefixes):
            overrides.pop(name, None)
            # ROS cannot tell the type of an empty list, and cannot load one back from a dump.
            node.declare_parameter(name, (list(value) or "") if isinstance(value, tuple) else value, _descriptor(spec))
    return settings


def _descriptor(spec: Spec) -> ParameterDescriptor:
    # Typing is dynamic so that 1 may stand for 1.0. The setting's own check refuses what is really wrong.
    descriptor = ParameterDescriptor(
        description=spec.description, additional_constraints=spec.allowed, dynamic_typing=True
    )
    if spec.bounds and isinstance(spec.default, int):
        descriptor.integer_range = [IntegerRange(from_value=int(spec.bounds[0]), to_value=int(spec.bounds[1]), step=1)]
    elif spec.bounds:
        low, high = map(float, spec.bounds)
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    return descriptor
