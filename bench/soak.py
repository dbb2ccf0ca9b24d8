"""`make soak`: long runs that end by themselves, and fail when memory, time or recovery is out of bounds.

`make soak SOAK=long` or `SOAK=faults` runs one half. `SOAK_SHARE=0.3` shortens both.
"""

import array
import concurrent.futures
import dataclasses
import multiprocessing
import os
import sys
import time

from mot_ros.core.runtime import share_cores, tune_process

tune_process()

import live  # noqa: E402
import numpy as np  # noqa: E402
from harness import Rig, header, seconds_of  # noqa: E402
from measures import DATA, quiet  # noqa: E402
from report import OUTPUT, table  # noqa: E402
from sensor_msgs.msg import CameraInfo, Image  # noqa: E402
from tf2_msgs.msg import TFMessage  # noqa: E402

from mot_ros import Pipeline, Scene, Settings, run  # noqa: E402
from mot_ros.io import messages  # noqa: E402
from mot_ros.ros import conversions  # noqa: E402
from mot_ros.ros.node.base import LATCHED, ros_class  # noqa: E402
from mot_ros.scene.drive import CAMERA_FRAME, FIXED_FRAME, START_NS, Drive  # noqa: E402
from mot_ros.scene.routes import Mount  # noqa: E402
from mot_ros.scene.world import CAMERA_HEIGHT, CAMERA_TILT  # noqa: E402
from mot_ros.trackers.registry import TRACKERS  # noqa: E402

SHARE = float(os.environ.get("SOAK_SHARE", 1))
FRAMES, SETTLED = round(50_000 * SHARE), 5_000
WINDOW = 718
"""Frames of the drive, there and back."""
DRIVE = Drive(size=(320, 240))
LIVE_SECONDS = round(600 * SHARE)


def long_run(tracker):
    """Memory after SETTLED frames and at the end; the median time a frame early and late; and late over young.

    A machine's speed drifts over minutes. So a young pipeline, as old as the other was early, gets the late frames too.
    """
    share_cores()
    settings = Settings().with_values({"tracker": tracker, "geometry.fixed_frame": FIXED_FRAME, "follow": "nearest"})
    old, young = (Pipeline(settings, quiet()) for _ in range(2))
    seconds, lap = {old: np.ones(FRAMES), young: np.ones(FRAMES)}, _lap()
    for pipeline in seconds:
        pipeline.calibrate(DRIVE.camera)
    for index in range(FRAMES):
        pair = dataclasses.replace(
            lap[_to_and_fro(index, len(lap))], time_ns=index * 10**9 // live.RATE, number=index + 1
        )
        # Whichever comes second finds the caches warm, so they take turns.
        for pipeline in [old] if index < FRAMES - 3 * WINDOW else [old, young][:: (-1) ** index]:
            began = time.thread_time()
            pipeline.process_pair(pair)
            seconds[pipeline][index] = time.thread_time() - began
        if index == SETTLED:
            settled = live.resident_megabytes(os.getpid())
        elif index == FRAMES - 3 * WINDOW - 1:
            end = live.resident_megabytes(os.getpid())
    early = 1000 * np.median(seconds[old][SETTLED : SETTLED + 2 * WINDOW])
    late, beside = (1000 * np.median(seconds[each][-2 * WINDOW :]) for each in (old, young))
    assert old.target and old.locating.robot and old.detecting.report()["model"] != "none"
    return f"`{tracker}`", settled, end, early, late, late / beside, next(old.tracker.context.ids) - 1


def _to_and_fro(index, length):
    """Forward and then backward, so that a clip has no cut."""
    return abs((index + length - 1) % (2 * length - 2) - length + 1)


def _lap():
    """The drive's frames, drawn once, each with its pose."""
    recording, settings = DRIVE.recording(rate=live.RATE), Settings().with_values({"geometry.fixed_frame": FIXED_FRAME})
    pipeline = Pipeline(settings.with_values({"detector": "none"}), quiet())
    pipeline.calibrate(DRIVE.camera)
    return [dataclasses.replace(result.pair, detections=None) for result in run(pipeline, recording)]


def long():
    with concurrent.futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        rows = list(pool.map(long_run, TRACKERS))
    heads = ["Tracker", f"MB at {SETTLED}", "MB at the end", "ms early", "ms late", "Late over young", "Ids"]
    table(f"{FRAMES} frames", heads, rows)
    return all(end < 1.05 * settled and ageing < 1.1 for _, settled, end, _, _, ageing, _ in rows)


def _message(image):
    return conversions.image_message(image, header(0))


def _faults():
    """Each maps (visible, thermal, stamp) to the two messages and their stamps. None sends nothing."""
    black, small = (
        _message(np.zeros((480, 640, 3), np.uint8)),
        _message(np.random.default_rng(0).integers(0, 255, (120, 160, 3), np.uint8)),
    )
    flat = _message(np.full((480, 640), 29_000, np.uint16))
    short, unknown = (
        Image(width=640, height=480, step=1920, encoding=name, data=array.array("B", bytes(99)))
        for name in ("bgr8", "hsv9")
    )
    return {
        "visible stops": lambda v, t, at: (None, t, at, at),
        "thermal stops": lambda v, t, at: (v, None, at, at),
        "both stop": lambda v, t, at: (None, None, at, at),
        "thermal at 9 Hz": lambda v, t, at: (v, t if at * 9 % 1 < 0.3 else None, at, at),
        "thermal 10 s ahead": lambda v, t, at: (v, t, at, at + 10),
        "thermal 0.4 s behind": lambda v, t, at: (v, t, at, at - 0.4),
        "zero stamps": lambda v, t, at: (v, t, 0, 0),
        "time goes back": lambda v, t, at: (v, t, at - 60, at - 60),
        "late frames": lambda v, t, at: (v, t, at - 0.063 * (at * 3 % 1 < 0.1), at),
        "black": lambda v, t, at: (black, t, at, at),
        "shutter": lambda v, t, at: (v, flat, at, at),
        "another size": lambda v, t, at: (small, t, at, at),
        "short buffer": lambda v, t, at: (short, t, at, at),
        "unknown encoding": lambda v, t, at: (unknown, t, at, at),
    }


def _survive(tracker, frames, seconds, rng):
    """Faults of 1 to 2 s, 3 s apart. Returns each fault's name and the time from its end to confirmed tracks."""
    rig, kinds, ends = Rig(OUTPUT), _faults(), []
    rig.start("visualizer_node")
    rig.start("registration_node", {"registration": "identity"})
    rig.offer("/tf_static", TFMessage, LATCHED).publish(messages.tf_message(ros_class, DRIVE.static_links()))
    tf, info = rig.offer("/tf", TFMessage), rig.offer("visible/camera_info", CameraInfo)
    lens, mount = (
        conversions.camera_info_message(Scene().camera),
        Drive(route=((0, 0, 0, 0),), mount=Mount(CAMERA_HEIGHT, CAMERA_TILT)),
    )
    rig.start_tracker(
        {"tracker": tracker, "detector": "auto", "geometry.fixed_frame": FIXED_FRAME, "follow": "nearest"}
    )
    rig.connect(live.V, live.T, listeners=2)
    names = list(rng.permutation(list(kinds))) * 10
    fault, change = None, 3 * live.RATE
    for index in live.ticks(seconds * live.RATE):
        now = time.time()
        if index == change and (fault or index < (seconds - 5) * live.RATE):
            ends += [(fault, now)] * bool(fault)
            fault = None if fault else names.pop()
            change += int(rng.uniform(1, 2) * live.RATE) if fault else 3 * live.RATE
        visible, thermal = frames[_to_and_fro(index, len(frames))]
        *sent, visible_stamp, thermal_stamp = (
            kinds[fault](visible, thermal, now) if fault else (visible, thermal, now, now)
        )
        info.publish(lens)
        tf.publish(messages.tf_message(ros_class, mount.links(now - START_NS / 1e9)))
        for topic, message, stamp in zip((live.T, live.V), sent[::-1], (thermal_stamp, visible_stamp)):
            if message is not None:
                message.header = header(stamp, CAMERA_FRAME)
                rig.publishers[topic].publish(message)
    assert rig.status()["target"] != "none" and any(track.has_position for each in rig.tracks for track in each.tracks)
    alive = all(each.poll() is None for each in rig.processes.values())
    rig.close()
    tracked = np.array([seconds_of(each) for each in rig.tracks if any(track.state == 1 for track in each.tracks)])
    return alive, [(tracked[tracked >= end - 1e-3].min(initial=np.inf) - end, name) for name, end in ends]


def faults():
    frames, rng = live.scene_messages(5, 15), np.random.default_rng(0)
    with live.ros():
        runs = {tracker: _survive(tracker, frames, LIVE_SECONDS // len(TRACKERS), rng) for tracker in TRACKERS}
    rows = [
        (f"`{tracker}`", len(delays), "yes" if alive else "no", *max(delays))
        for tracker, (alive, delays) in runs.items()
    ]
    table(
        f"{LIVE_SECONDS} s live, with faults",
        ["Tracker", "Faults", "All nodes alive", "Slowest recovery (s)", "After"],
        rows,
    )
    return all(alive and max(delays)[0] <= 1 for alive, delays in runs.values())


if __name__ == "__main__":
    os.environ.setdefault("MOT_ROS_MODELS", str(DATA / "models"))
    passed = [{"long": long, "faults": faults}[part]() for part in sys.argv[1:] or ("long", "faults")]
    sys.exit(0 if all(passed) else "soak: a figure above is out of bounds")
