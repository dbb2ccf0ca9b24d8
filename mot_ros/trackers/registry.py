"""The trackers by name. A tracker is imported only when it is used, which keeps start-up short."""

from __future__ import annotations

import importlib
from typing import Any, NamedTuple

from mot_ros.trackers.base import Tracker
from mot_ros.trackers.cooperative.settings import CooperativeSettings
from mot_ros.trackers.life.context import Context
from mot_ros.trackers.life.selected import SingleObjectFactory, SingleObjectTracker
from mot_ros.trackers.motion_prior.settings import MotionPriorSettings
from mot_ros.trackers.sift.settings import SiftSettings
from mot_ros.trackers.sparse.settings import SparseSettings


class Entry(NamedTuple):
    settings: type
    class_name: str
    """In the `tracker` module of the folder with the tracker's name."""


TRACKERS = {
    "sparse": Entry(SparseSettings, "SparseTracker"),
    "cooperative": Entry(CooperativeSettings, "CooperativeTracker"),
    "sift": Entry(SiftSettings, "SiftTracker"),
    "motion_prior": Entry(MotionPriorSettings, "MotionPriorTracker"),
}


def create_tracker(name: str, settings: Any, context: Context) -> Tracker[Any]:
    module = importlib.import_module(f"mot_ros.trackers.{name}.tracker")
    return getattr(module, TRACKERS[name].class_name)(settings, context)


def single_object_tracker(settings: CooperativeSettings) -> SingleObjectFactory:
    """Whatever the tracker, a selected tracklet is also held by the cooperative filter."""

    def start(*arguments: Any) -> SingleObjectTracker:
        module = importlib.import_module("mot_ros.trackers.cooperative.single_object")
        return module.SingleObjectFilter(settings, *arguments)

    return start
