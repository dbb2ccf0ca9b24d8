"""`make demo`: the real nodes on the generated scene."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from mot_ros.core.errors import REFUSED, InputError
from mot_ros.core.notices import Notices
from mot_ros.core.types import NANOSECONDS, Array, TrackState
from mot_ros.evaluation.demo import describe_demo
from mot_ros.io import messages
from mot_ros.io.inputs.bag_files import Bag
from mot_ros.pipeline.settings import Settings
from mot_ros.pipeline.warmup import warm_up
from mot_ros.registration.transform import Registration
from mot_ros.ros.launching.actions import REPLAY_ARGUMENTS, make_plan
from mot_ros.ros.launching.plan import Plan
from mot_ros.ros.launching.process import node_command, stay_on_this_machine, stop
from mot_ros.scene.world import Scene

_RATE, _FRAMES = 25.0, 300  # What the player makes of the scene by default.
_TIMEOUT = 600  # Seconds, for a slow machine.


def main(folder: Path, tracker: str) -> int:
    stay_on_this_machine()
    # Left to the tracker, the first compilation would have the player warn that it is kept waiting.
    print("demo: loading the kernels, which the first run must compile", flush=True)
    try:
        warm_up(Settings(tracker=tracker))
    except InputError as error:
        print(f"demo: {error}", file=sys.stderr)
        return REFUSED
    print("demo: expect two warnings, as the cameras start unregistered and the scene's lights go off", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        saved = Path(scratch, "registration.yaml")
        if not _run_nodes(folder, tracker, saved):
            print("demo: a node failed; its message is above", file=sys.stderr)
            return 1
        registration = Registration.load(saved) if saved.exists() else None
    scene, rows = Scene(), _read_tracks(folder / "bag")
    print("\n" + describe_demo(scene, scene.truth_rows(_FRAMES, _RATE), rows, registration, folder))
    return 0


def _run_nodes(folder: Path, tracker: str, registration: Path) -> bool:
    """Those that replay.launch.py would start. `ros2 launch` itself may be absent."""
    given = {"tracker": tracker, "registration": str(registration), "record": str(folder / "bag")}
    given["record.video"] = str(folder / "tracks.mp4")
    given["player.wait_for"] = "tracker_node,registration_node,visualizer_node,recorder_node"
    *_, player = processes = [
        subprocess.Popen(node_command(node.executable, node.implied), env=os.environ | node.environment)
        for node in make_plan(REPLAY_ARGUMENTS, Plan, given)[0].nodes
    ]
    try:
        deadline = time.monotonic() + _TIMEOUT
        while time.monotonic() < deadline and all(process.poll() is None for process in processes):
            time.sleep(0.2)
        played = player.poll() == 0
    finally:
        statuses = [stop(process) for process in processes]
    return played and not any(statuses)


def _read_tracks(folder: Path) -> Array:
    """MOT rows, numbered back from the last frame."""
    bag = Bag(folder, Notices())
    arrays = [bag.parse(topic, data) for topic, _, data in bag.records({"/tracks"})]
    stamps = np.array([messages.nanoseconds(each.header.stamp) for each in arrays])
    numbers = np.rint((stamps - stamps[-1]) * _RATE / NANOSECONDS).astype(int) + _FRAMES
    rows = [
        [number, track.id, *track.box, 1, -1, -1, -1]
        for number, each in zip(numbers, arrays)
        for track in each.tracks
        if track.state != TrackState.TENTATIVE
    ]
    return np.array(rows, float).reshape(-1, 10)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2]))
