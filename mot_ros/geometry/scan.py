"""One sweep of a 2D lidar."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.types import NANOSECONDS, Array
from mot_ros.geometry.transforms import Pose

MAX_BEAMS = 20_000
_LONGEST_SWEEP = 0.5
"""Seconds. No lidar turns more slowly, so a longer sweep means that `time_increment` is wrong."""
_FARTHEST = 1000.0


@dataclasses.dataclass(frozen=True, eq=False)
class Scan:
    stamp_ns: int
    """The middle of the sweep. A LaserScan's stamp is that of its first beam."""
    arrival_ns: int
    frame_id: str
    angles: Array
    """Of every beam, in radians about z, evenly spaced and rising."""
    ranges: Array
    """Of every beam, in metres. NaN where it has no valid return."""
    reach: float
    """The longest range that the lidar reports."""
    sweep: float
    """Seconds from the first of `angles` to the last. Negative if the lidar turns the other way."""
    points: Array
    """The valid returns, in the order of `angles`: rows of x, y, z in the scan's frame."""

    def deskewed(self, first: Pose, last: Pose) -> Scan:
        """With the lidar's own motion taken out of `points`, given where it was for the first and the last angle.

        Both poses are relative to the middle of the sweep.
        """
        shares = np.linspace(0, 1, len(self.ranges))[np.isfinite(self.ranges), None]
        return dataclasses.replace(
            self, points=(1 - shares) * first.apply(self.points) + shares * last.apply(self.points)
        )


def scan_of(
    stamp_ns: int, arrival_ns: int, frame_id: str, angles: Array, ranges: Array, reach: float, sweep: float = 0.0
) -> Scan:
    valid = np.isfinite(ranges)
    flat = ranges[valid] * np.exp(1j * angles[valid])
    points = np.column_stack([flat.real, flat.imag, np.zeros(len(flat))])
    return Scan(stamp_ns, arrival_ns, frame_id, angles, ranges, reach, sweep, points)


def from_laser_scan(message: Any, arrival_ns: int) -> Scan:
    """From sensor_msgs/LaserScan, as rclpy or rosbags gives it."""
    count, first, step = len(message.ranges), message.angle_min, message.angle_increment
    if not 2 <= count <= MAX_BEAMS:
        raise InputError(f"a scan has {count} beams, and needs 2 to {MAX_BEAMS}")
    step = step or (message.angle_max - first) / (count - 1)
    if not (abs(first) < 4 * math.pi and 0 < abs(step) * (count - 1) < 4 * math.pi):
        raise InputError(f"a scan's angles start at {first:g} and step by {step:g}: they must be radians")
    # Some drivers leave the limits at 0, and many report no return as 0 or as the limit itself.
    reach = message.range_max if 0 < message.range_max < _FARTHEST else _FARTHEST
    with np.errstate(invalid="ignore"):
        ranges = np.array(message.ranges, float)
        ranges[(ranges <= 0) | (ranges < message.range_min) | (ranges >= reach)] = np.nan
    sweep = message.time_increment * (count - 1)
    sweep = sweep if abs(sweep) < _LONGEST_SWEEP else 0.0
    stamp, order = message.header.stamp, 1 if step > 0 else -1
    middle_ns = int(stamp.sec) * NANOSECONDS + int(stamp.nanosec) + round(sweep / 2 * NANOSECONDS)
    angles = (first + step * np.arange(count))[::order]
    return scan_of(middle_ns, arrival_ns, message.header.frame_id, angles, ranges[::order], reach, sweep * order)
