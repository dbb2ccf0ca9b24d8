"""Parsing the command line, and turning every failure into one line."""

from __future__ import annotations

import argparse
import importlib
import os
import pkgutil
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from mot_ros import __version__, trackers
from mot_ros.core.errors import REFUSED, InputError
from mot_ros.core.runtime import end_start_up, tune_process

_INPUT = "a video, a folder of images, a TIFF stack, a MOTChallenge sequence, a bag, a webcam or rtsp://..."
_DETECTOR = "auto (default), people, background, hog, onnx, hub, a known model, or a path that ends in .onnx"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def _tracker_names() -> str:
    """From the folders, as importing the registry would make --help wait for numba."""
    return ", ".join(each.name for each in pkgutil.iter_modules(trackers.__path__) if each.ispkg)


def _add_shared(parser: argparse.ArgumentParser, output: str) -> None:
    parser.add_argument("-o", "--output", required=True, help=output)
    parser.add_argument("--fps", type=float, metavar="N", help="frame rate of a folder, or in place of a video's own")
    parser.add_argument("--visible-topic", default="", metavar="T", help="in a bag with several candidates")
    parser.add_argument("--thermal-topic", default="", metavar="T", help="in a bag with several candidates")
    parser.add_argument("--params", metavar="FILE", help="settings: plain YAML or a ROS 2 parameter file")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="one setting; repeatable")


def _add_cameras(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", nargs="?", help=f"{_INPUT}; not needed with --thermal")
    parser.add_argument("--thermal", metavar="INPUT", help="the thermal camera")
    parser.add_argument("--registration", metavar="FILE|identity", help="estimated first if not given")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="mot-ros", description="Track people and objects in visible and thermal footage.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    track = commands.add_parser("track", help="follow people and objects")
    _add_cameras(track)
    _add_shared(track, "the tracks, as MOTChallenge text")
    track.add_argument("--tracker", metavar="NAME", help=f"{_tracker_names()}; by default sparse")
    source = track.add_mutually_exclusive_group()
    source.add_argument("--detections", metavar="FILE", help="a table, YOLO labels, COCO JSON or a CVAT export")
    source.add_argument("--detector", metavar="NAME", help=_DETECTOR)
    source.add_argument("--detections-topic", default="", metavar="T", help="a bag's vision_msgs/Detection2DArray")
    track.add_argument("--box", action="append", metavar="X,Y,W,H", help="follow only this; pixels from 0; repeatable")
    track.add_argument("--calibration", metavar="FILE", help="by ROS, OpenCV or Kalibr, or Tsai XML")
    track.add_argument("--fixed-frame", metavar="F", help="place people in this frame of the bag's TF, such as odom")
    track.add_argument("--depth-topic", default="", metavar="T", help="a bag's depth, aligned with its images")
    track.add_argument("--prior", metavar="FILE", help="a motion prior from learn-prior")
    track.add_argument("--seed", metavar="N")
    track.add_argument("--video", metavar="OUT.mp4", help="also write an annotated video")
    track.add_argument("--no-metres", action="store_true", help="write -1 for x,y,z, as the official TrackEval needs")
    track.add_argument("--bag", metavar="OUT", help="also write a ROS 2 bag of the tracks")
    track.add_argument("--plot", metavar="OUT.png", help="also draw the paths of robot and people from above")

    detect = commands.add_parser("detect", help="write detections alone")
    _add_cameras(detect)
    _add_shared(detect, "the detections, as MOTChallenge text")
    detect.add_argument("--detector", metavar="NAME", help=_DETECTOR)

    models = commands.add_parser("models", help="list or fetch the networks")
    models.add_argument("action", nargs="?", default="list", type=str.lower, choices=("list", "fetch", "path"))
    models.add_argument("names", metavar="NAME", nargs="*", help="by default, those that the defaults use")

    register = commands.add_parser("register", help="align a thermal camera with a visible one")
    register.add_argument("input", metavar="VISIBLE", help=f"a still image, {_INPUT}")
    register.add_argument("thermal", metavar="THERMAL", nargs="?", help="likewise; not needed for a bag that has both")
    _add_shared(register, "the registration, as YAML")
    register.add_argument("--points", metavar="FILE", help="rows of visible_x,visible_y,thermal_x,thermal_y")
    register.add_argument("--model", metavar="NAME", help="auto (default), similarity, affine or homography")
    register.add_argument("--preview", metavar="OUT.png", help="also draw the overlay")

    prior = commands.add_parser("learn-prior", help="learn how people move through a fixed camera's view")
    prior.add_argument("input", metavar="INPUT", help=_INPUT)
    _add_shared(prior, "the prior, as .npz")
    prior.add_argument("--plot", metavar="OUT.png", help="also draw the field on the scene")

    faces = commands.add_parser("faces", help="make an album of everyone who passed")
    faces.add_argument("input", metavar="INPUT", help=_INPUT)
    _add_shared(faces, "the album's folder")
    source = faces.add_mutually_exclusive_group()
    source.add_argument("--detections", metavar="FILE", help="a table, YOLO labels, COCO JSON or a CVAT export")
    source.add_argument(
        "--detector", metavar="NAME", help="auto (default), yunet, cascade, or the path of a YuNet .onnx"
    )

    evaluate = commands.add_parser("eval", help="score a result against the truth")
    evaluate.add_argument("truth", metavar="TRUTH", help="a sequence folder, or any form that --detections takes")
    evaluate.add_argument("result", metavar="RESULT", help="tracks, an album, or its clusters.txt")
    evaluate.add_argument("--clusters", action="store_true", help="score as clusters whatever the file's name")
    evaluate.add_argument(
        "--detections", metavar="FILE", help="what was clustered; those left out count as clusters of one"
    )
    evaluate.add_argument("--plot", metavar="OUT.png", help="draw the clusters' EP-GTP plot")
    evaluate.add_argument("--json", action="store_true", help="print the scores as JSON")

    demo = commands.add_parser("demo", help="track a generated scene, with no ROS")
    demo.add_argument("-o", "--output", default="demo_output", help="folder for the results")
    demo.add_argument("--tracker", default="sparse", metavar="NAME", help=_tracker_names())
    demo.add_argument("--scene", default="courtyard", choices=("courtyard", "drive"), help="a fixed rig, or a robot")
    return parser


class _Terminated(KeyboardInterrupt):
    """Python ends by SIGINT, whatever we return, once a plain KeyboardInterrupt has passed through any `exec`."""


def _terminate(number: int, frame: object) -> None:
    raise _Terminated


def main(arguments: Sequence[str] | None = None) -> int:
    tune_process()
    # Raising on SIGTERM too lets unfinished outputs be taken away.
    previous = signal.signal(signal.SIGTERM, _terminate)
    try:
        options = build_parser().parse_args(_join_negative_boxes(sys.argv[1:] if arguments is None else arguments))
        module = {"eval": "evaluate"}.get(options.command, options.command.replace("-", "_"))
        command = importlib.import_module(f"mot_ros.cli.{module}")
        end_start_up()
        command.run(options)
    except InputError as error:
        return _fail(str(error), REFUSED)
    except OSError as error:
        return _fail(f"{error.filename or 'input or output failed'}: {error.strerror or error}", 1)
    except KeyboardInterrupt:
        return _fail("interrupted; unfinished outputs were discarded", 130)
    except Exception as error:
        if os.environ.get("MOT_ROS_TRACEBACK"):
            raise
        return _fail(f"internal error ({error!r}): please report it, from a run with MOT_ROS_TRACEBACK=1", 1)
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0


def _join_negative_boxes(arguments: Sequence[str]) -> list[str]:
    """argparse would take the "-3,..." of a box that overhangs the image for an option."""
    joined: list[str] = []
    for argument in arguments:
        if joined[-1:] == ["--box"]:
            joined[-1] += "=" + argument
        else:
            joined.append(argument)
    return joined


def _fail(message: str, status: int) -> int:
    print("mot-ros: " + "".join(each if each.isprintable() else " " for each in message), file=sys.stderr)
    return status
