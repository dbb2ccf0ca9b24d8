"""`make demo`: the real nodes on the generated scene."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.highlevel import AnyReader

from mot_ros.core.errors import REFUSED, InputError
from mot_ros.core.types import NANOSECONDS, Array, TrackState
from mot_ros.evaluation.demo import describe_demo
from mot_ros.io import messages
from mot_ros.pipeline.settings import Settings
from mot_ros.pipeline.warmup import warm_up
from mot_ros.registration.transform import Registration
from mot_ros.ros.launching.process import node_command, stay_on_this_machine, stop
from mot_ros.scene.world import CAMERA_HEIGHT, CAMERA_TILT, Scene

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
    geometry = {"geometry.camera_height": CAMERA_HEIGHT, "geometry.camera_tilt": CAMERA_TILT}
    commands = [
        node_command(
            "player_node",
            {
                "player.lossless": True,
                "player.wait_for": "tracker_node,registration_node,visualizer_node,recorder_node",
            },
        ),
        node_command("registration_node", {"registration": registration, "rig.first_after": 0.3}),
        node_command(
            "tracker_node", {"tracker": tracker, "detector": "background", "pairing.lossless": True, **geometry}
        ),
        node_command("visualizer_node", {}),
        node_command(
            "recorder_node", {"record.bag": folder / "bag", "record.video": folder / "tracks.mp4", "record.fps": _RATE}
        ),
    ]
    player, *others = processes = [subprocess.Popen(command) for command in commands]
    try:
        for _ in range(5 * _TIMEOUT):
            try:
                player.wait(0.2)
                break
            except subprocess.TimeoutExpired:
                if any(process.poll() is not None for process in others):
                    break
        played = player.poll() == 0
    finally:
        statuses = [stop(process) for process in processes]
    return played and not any(statuses)


def _read_tracks(bag: Path) -> Array:
    """MOT rows, numbered back from the last frame."""
    with AnyReader([bag]) as reader:
        connections = [each for each in reader.connections if each.msgtype == messages.TRACK_ARRAY]
        arrays: list[Any] = [
            reader.typestore.deserialize_cdr(data, messages.TRACK_ARRAY) for _, _, data in reader.messages(connections)
        ]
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
