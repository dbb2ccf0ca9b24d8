"""Fills numba's cache for every tracker."""

from mot_ros.people.fusion import warmup
from mot_ros.pipeline.settings import Settings
from mot_ros.pipeline.warmup import warm_up
from mot_ros.trackers.registry import TRACKERS

for tracker in TRACKERS:
    warm_up(Settings(tracker=tracker))
warmup.warm_up()
