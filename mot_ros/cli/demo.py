"""`mot-ros demo`: the generated scene through the offline pipeline."""

from __future__ import annotations

import argparse
from pathlib import Path

from mot_ros.cli import shared
from mot_ros.cli.track import track
from mot_ros.evaluation.demo import describe_demo
from mot_ros.io import mot
from mot_ros.pipeline.pipeline import Pipeline
from mot_ros.pipeline.settings import Settings
from mot_ros.scene.world import Scene


def run(options: argparse.Namespace) -> None:
    scene, folder = Scene(), Path(options.output)
    pipeline = Pipeline(Settings(tracker=options.tracker), shared.terminal_notices())
    pipeline.calibrate(scene.camera)
    recording = scene.recording()
    frames, _ = track(pipeline, recording, folder / "tracks.txt", folder / "tracks.mp4", folder / "bag")
    truth = scene.truth_rows(frames, recording.rate)
    print(describe_demo(scene, truth, mot.read_rows(folder / "tracks.txt"), pipeline.registration, folder))
    print(f"Tracks: {folder / 'tracks.txt'}")
