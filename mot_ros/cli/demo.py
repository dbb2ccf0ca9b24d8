"""`mot-ros demo`: the generated scene through the offline pipeline."""

from __future__ import annotations

import argparse
import importlib
from pathlib import Path

from mot_ros.cli import shared
from mot_ros.cli.track import Wanted, track
from mot_ros.evaluation.demo import describe_demo, describe_drive
from mot_ros.io import mot
from mot_ros.pipeline.pipeline import Pipeline
from mot_ros.pipeline.settings import Settings
from mot_ros.scene.drive import FIXED_FRAME, Drive
from mot_ros.scene.world import Scene


def run(options: argparse.Namespace) -> None:
    folder = Path(options.output)
    if options.scene == "site":
        importlib.import_module("mot_ros.cli.site").demo(folder)
        return
    (_drive if options.scene == "drive" else _courtyard)(options.tracker, folder)
    print(f"Tracks: {folder / 'tracks.txt'}")


def _files_in(folder: Path, plot: Path | None = None) -> Wanted:
    return Wanted(folder / "tracks.txt", video=folder / "tracks.mp4", bag=folder / "bag", plot=plot)


def _drive(tracker: str, folder: Path) -> None:
    drive, values = Drive(), {"tracker": tracker, "detector": "topic", "geometry.fixed_frame": FIXED_FRAME}
    pipeline = Pipeline(Settings().with_values(values), shared.terminal_notices())
    pipeline.calibrate(drive.camera)
    recording = drive.recording()
    track(pipeline, recording, _files_in(folder, plot=folder / "paths.png"))
    print(describe_drive(drive, mot.read_rows(folder / "tracks.txt"), recording.rate, folder))


def _courtyard(tracker: str, folder: Path) -> None:
    # The figures are drawings, which a network need not take for people.
    scene, pipeline = Scene(), Pipeline(Settings(tracker=tracker, detector="background"), shared.terminal_notices())
    pipeline.calibrate(scene.camera)
    recording = scene.recording()
    frames = track(pipeline, recording, _files_in(folder)).frames
    truth = scene.truth_rows(frames, recording.rate)
    print(describe_demo(scene, truth, mot.read_rows(folder / "tracks.txt"), pipeline.registration, folder))
