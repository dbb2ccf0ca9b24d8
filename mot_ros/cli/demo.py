"""`mot-ros demo`: a generated scene through the offline pipeline."""

from __future__ import annotations

import argparse
from pathlib import Path

from mot_ros.cli import shared
from mot_ros.cli.site import fuse
from mot_ros.cli.track import track
from mot_ros.core.notices import Notices
from mot_ros.core.types import Array
from mot_ros.evaluation.demo import describe_demo, describe_drive, describe_scores
from mot_ros.evaluation.floor import score_floor
from mot_ros.io import mot
from mot_ros.io.recording import Recording
from mot_ros.pipeline.pipeline import Pipeline
from mot_ros.pipeline.settings import Settings
from mot_ros.scene.drive import FIXED_FRAME, Drive
from mot_ros.scene.site import room
from mot_ros.scene.world import Scene
from mot_ros.site import generated


def run(options: argparse.Namespace) -> None:
    {"courtyard": _courtyard, "drive": _drive, "site": _site}[options.scene](options.tracker, Path(options.output))


def _track(pipeline: Pipeline, recording: Recording, folder: Path, plot: Path | None = None) -> Array:
    files = {"output": folder / "tracks.txt", "video": folder / "tracks.mp4", "bag": folder / "bag", "plot": plot}
    track(pipeline, recording, argparse.Namespace(**files, format="mot", no_metres=False, album=None))
    return mot.read_rows(folder / "tracks.txt")


def _courtyard(tracker: str, folder: Path) -> None:
    # The figures are drawings, which a network need not take for people.
    scene, pipeline = Scene(), Pipeline(Settings(tracker=tracker, detector="background"), Notices(shared.warn))
    pipeline.calibrate(scene.camera)
    rows = _track(pipeline, recording := scene.recording(), folder)
    truth = scene.truth_rows(recording.length or 0, recording.rate)
    print(describe_demo(scene, truth, rows, pipeline.registration, folder))
    print(f"Tracks: {folder / 'tracks.txt'}")


def _drive(tracker: str, folder: Path) -> None:
    drive, values = Drive(), {"tracker": tracker, "detector": "topic", "geometry.fixed_frame": FIXED_FRAME}
    pipeline = Pipeline(Settings().with_values(values), Notices(shared.warn))
    pipeline.calibrate(drive.camera)
    rows = _track(pipeline, recording := drive.recording(), folder, plot=folder / "paths.png")
    print(describe_drive(drive, rows, recording.rate))
    print(f"Video: {folder / 'tracks.mp4'}\nPaths: {folder / 'paths.png'}\nBag: {folder / 'bag'}")
    print(f"Tracks: {folder / 'tracks.txt'}")


def _site(tracker: str, folder: Path) -> None:
    """It is also written out as a site file with detections, to try `mot-ros site` on."""
    scene, settings = room(), Settings(tracker=tracker)
    site, feeds = generated.open_scene(scene, settings)
    print(fuse(site, feeds, settings, folder / "people.txt", folder / "people.mp4", folder / "paths.png"))
    truth, rows = mot.in_order(scene.truth(generated.RATE)), mot.read_rows(folder / "people.txt")
    print(describe_scores(score_floor, truth, rows))
    print(f"Video: {folder / 'people.mp4'}\nPaths: {folder / 'paths.png'}")
    print(f"Site file: {generated.write_site(scene, folder)}")
