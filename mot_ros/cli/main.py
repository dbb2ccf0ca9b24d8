"""Parsing the command line, and turning every failure into one line."""

from __future__ import annotations

import argparse
import functools
import importlib
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from mot_ros import __version__, trackers
from mot_ros.core.errors import REFUSED, InputError
from mot_ros.core.runtime import end_start_up, tune_process

_INPUT = "a video, a folder of images, a TIFF stack, a MOTChallenge sequence, a bag, a webcam or rtsp://..."
_START = "the time of day at which a video begins, as 2026-03-01T10:00:00"
_DETECTOR = "auto (default), people, background, hog, onnx, hub, a known model, or a path that ends in .onnx"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def _tracker_names() -> str:
    """From the folders, as importing the registry would make --help wait for numba."""
    return ", ".join(sorted(each.parent.name for each in Path(trackers.__file__).parent.glob("*/tracker.py")))


def _add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--params", metavar="FILE", help="settings: plain YAML or a ROS 2 parameter file")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="one setting; repeatable")


def _add_shared(parser: argparse.ArgumentParser, output: str) -> None:
    parser.add_argument("-o", "--output", required=True, help=output)
    parser.add_argument("--fps", type=float, metavar="N", help="frame rate of a folder, or in place of a video's own")
    parser.add_argument("--visible-topic", default="", metavar="T", help="in a bag with several; or none")
    parser.add_argument("--thermal-topic", default="", metavar="T", help="in a bag with several; or none")
    _add_settings(parser)


def _add_mount(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rotate", metavar="DEGREES", help="clockwise turn that makes it upright; by default found")
    parser.add_argument("--crop", metavar="X,Y,W,H", help="detect only here; boxes stay in the whole image's pixels")


def _add_blur(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--blur", action="store_const", const=True, help="hide faces in every picture that is written")


def _add_zones(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--zones", metavar="FILE", help="lines to count at, zones to watch and areas to ignore")
    parser.add_argument("--events", metavar="FILE", help="write the zones' events as JSON lines, as they happen")
    parser.add_argument("--snapshots", metavar="FOLDER", help="save a picture of each event")
    parser.add_argument("--mqtt", metavar="BROKER", help="send events and counts to HOST[:PORT], or mqtts://USER@HOST")
    _add_blur(parser)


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
    _add_shared(track, "the tracks, as MOTChallenge text, or as JSON lines if it ends in .jsonl; - is standard output")
    track.add_argument("--format", choices=("mot", "jsonl"), help="of the output, whatever its name")
    track.add_argument("--tracker", metavar="NAME", help=f"{_tracker_names()}; by default sparse")
    source = track.add_mutually_exclusive_group()
    source.add_argument("--detections", metavar="FILE", help="a table, YOLO labels, COCO JSON or a CVAT export")
    source.add_argument("--detector", metavar="NAME", help=_DETECTOR)
    source.add_argument("--detections-topic", default="", metavar="T", help="a bag's vision_msgs/Detection2DArray")
    track.add_argument("--box", action="append", metavar="X,Y,W,H", help="follow only this; pixels from 0; repeatable")
    track.add_argument("--calibration", metavar="FILE", help="by ROS, OpenCV or Kalibr, or Tsai XML")
    track.add_argument("--fixed-frame", metavar="F", help="place people in this frame of the bag's TF, such as odom")
    track.add_argument("--depth-topic", default="", metavar="T", help="a bag's aligned depth; or none")
    track.add_argument("--scan-topic", default="", metavar="T", help="a bag's 2D lidar; found unaided, unless none")
    track.add_argument("--prior", metavar="FILE", help="a motion prior from learn-prior")
    track.add_argument("--seed", metavar="N")
    track.add_argument("--video", metavar="OUT.mp4", help="also write an annotated video")
    track.add_argument("--no-metres", action="store_true", help="write -1 for x,y,z, as the official TrackEval needs")
    track.add_argument("--bag", metavar="OUT", help="also write a ROS 2 bag of the tracks")
    track.add_argument("--plot", metavar="OUT.png", help="also draw the paths of robot and people from above")
    track.add_argument("--album", metavar="FOLDER", help="also write an album of faces, under the tracks' ids")
    track.add_argument("--start", metavar="TIME", help=_START)
    _add_mount(track)
    _add_zones(track)

    site = commands.add_parser("site", help="put everyone whom several cameras see on one floor, under one id")
    site.add_argument("site", metavar="SITE.yaml", help="the cameras, their inputs and their poses")
    site.add_argument("-o", "--output", required=True, help="the people, as MOTChallenge text for the ground")
    _add_settings(site)
    site.add_argument("--video", metavar="OUT.mp4", help="also write the cameras beside a floor plan")
    site.add_argument("--plot", metavar="OUT.png", help="also draw the paths from above")
    _add_zones(site)

    calibrate = commands.add_parser("calibrate", help="find a fixed camera's lens and pose from points on the floor")
    calibrate.add_argument("input", metavar="INPUT", help=f"a still image, {_INPUT}")
    _add_shared(calibrate, "the lens and the pose, as YAML")
    calibrate.add_argument("--points", required=True, metavar="FILE", help="rows of u,v,x,y: pixels, and floor metres")
    calibrate.add_argument("--calibration", metavar="FILE", help="the lens, if it is known")
    calibrate.add_argument("--preview", metavar="OUT.png", help="the floor's grid on a frame; by default beside -o")

    zones = commands.add_parser("zones", help="draw a zones file on a frame, with pixel coordinates")
    zones.add_argument("input", metavar="INPUT", help=f"a still image, {_INPUT}")
    _add_shared(zones, "the picture, as .png or .jpg")
    zones.add_argument("--zones", metavar="FILE", help="left out, only the coordinates are drawn")
    zones.add_argument("--calibration", metavar="FILE", help="for rules in metres")
    zones.add_argument("--frame", type=int, default=1, metavar="N", help="by default the first")
    _add_blur(zones)

    detect = commands.add_parser("detect", help="write detections alone")
    _add_cameras(detect)
    _add_shared(detect, "the detections, as MOTChallenge text")
    detect.add_argument("--detector", metavar="NAME", help=_DETECTOR)
    _add_mount(detect)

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
    faces.add_argument("--start", metavar="TIME", help=_START)
    _add_mount(faces)
    _add_blur(faces)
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
    evaluate.add_argument("--site", metavar="SITE.yaml", help="count only its area; by default the one beside TRUTH")
    evaluate.add_argument("--json", action="store_true", help="print the scores as JSON")

    explain = commands.add_parser("explain", help="give the cause and the cure of a warning")
    explain.add_argument("words", metavar="WORDS", nargs="*", help="some of the warning's words; none lists them all")

    demo = commands.add_parser("demo", help="track a generated scene, with no ROS")
    demo.add_argument("-o", "--output", default="demo_output", help="folder for the results")
    demo.add_argument("--tracker", default="sparse", metavar="NAME", help=_tracker_names())
    demo.add_argument(
        "--scene",
        default="courtyard",
        choices=("courtyard", "drive", "site"),
        help="a fixed rig, a robot, or several cameras",
    )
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
        if sys.stderr.isatty() and "numba" in sys.modules:
            _tell_of_compiling()
        end_start_up()
        command.run(options)
    except InputError as error:
        return _fail(str(error), REFUSED)
    except BrokenPipeError:
        # Whoever read standard output, such as `head`, has had enough.
        return 128 + signal.SIGPIPE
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


def _tell_of_compiling() -> None:
    from mot_ros.core.jit import on_compile

    notice = "mot-ros: compiling for this machine, once: it can take a minute"
    on_compile(functools.cache(lambda: print(notice, file=sys.stderr)))


def _join_negative_boxes(arguments: Sequence[str]) -> list[str]:
    """argparse would take the "-3,..." of a box that overhangs the image for an option."""
    joined: list[str] = []
    for argument in arguments:
        if joined[-1:] in (["--box"], ["--crop"]):
            joined[-1] += "=" + argument
        else:
            joined.append(argument)
    return joined


def _fail(message: str, status: int) -> int:
    print("mot-ros: " + "".join(each if each.isprintable() else " " for each in message), file=sys.stderr)
    return status
