"""`mot-ros learn-prior`."""

from __future__ import annotations

import argparse
import threading

import cv2
import numpy as np

from mot_ros.cli import shared
from mot_ros.core.atomic import Outputs
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.core.types import NANOSECONDS, Array, Camera
from mot_ros.io.outputs.video import open_picture
from mot_ros.io.recording import Recording
from mot_ros.pipeline import offline
from mot_ros.pipeline.settings import Settings
from mot_ros.pipeline.steps.decoding import load_images
from mot_ros.pipeline.steps.preparing import FramePreparer
from mot_ros.render.blur import blur_all
from mot_ros.render.tracks import backdrop
from mot_ros.trackers.motion_prior.learner import PriorLearner
from mot_ros.trackers.motion_prior.prior import MotionPrior


def run(options: argparse.Namespace) -> None:
    settings, notices = shared.settings_from(options, {}), Notices(shared.warn)
    recording = shared.recording_from(options, notices)
    with shared.stoppable(recording) as stop, Outputs() as outputs:
        save_plot = open_picture(outputs, options.plot) if options.plot else None
        prior, scene = _learn(recording, settings, notices, stop)
        if save_plot:
            save_plot(_plot(prior, scene))
        outputs.save(options.output, prior.save)
    shared.say(options, f"motion is known in {prior.known.mean():.0%} of the view: {options.output}")


def _learn(
    recording: Recording, settings: Settings, notices: Notices, stop: threading.Event
) -> tuple[MotionPrior, Array]:
    """The prior, and a picture of the scene."""
    preparer, learner, scene = FramePreparer(notices), None, None
    pairs = offline.decoded(offline.pairs(recording, settings.pairing, notices), stop)
    for pair in shared.progress(pairs, recording):
        visible, thermal = load_images(pair, notices)
        thermal = thermal if recording.lead is Camera.THERMAL else None
        if visible is None and thermal is None:
            continue
        frame = preparer.prepare(pair.time_ns / NANOSECONDS, visible, thermal)
        if learner is None:
            learner = PriorLearner(settings.tracker_settings("motion_prior"), frame.size)
            scene = backdrop(frame, visible)
            if settings.blur:
                blur_all(scene)
        if frame.size != learner.size:
            raise InputError(f"the image size changes at frame {pair.number}: learn from footage of one size")
        learner.add(frame)
    prior = learner.prior() if learner else None
    if prior is None or scene is None or not prior.known.any():
        raise InputError("nothing moves in the input: learn from footage with people in it")
    return prior, scene


def _plot(prior: MotionPrior, scene: Array) -> Array:
    """Arrows of equal length, coloured by direction, on the dimmed scene."""
    image, length = cv2.convertScaleAbs(scene, alpha=0.6), scene.shape[1] / 50
    for x, y, across, down in prior.arrows():
        angle = np.arctan2(down, across)
        hue = np.array([[[np.degrees(angle) % 360 / 2, 200, 255]]], np.uint8)
        tip = round(x + length * np.cos(angle)), round(y + length * np.sin(angle))
        colour = cv2.cvtColor(hue, cv2.COLOR_HSV2BGR)[0, 0].tolist()
        cv2.arrowedLine(
            image, (round(x), round(y)), tip, colour, max(round(length / 15), 1), cv2.LINE_AA, tipLength=0.35
        )
    return image
