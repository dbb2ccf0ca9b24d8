"""Running a `mot-ros` line, and holding it to what its flags promise."""

import contextlib
import io
import re
from pathlib import Path

import numpy as np
import results
from footage import COURTYARD, DOOR, ROOM, SCENES
from stream import ADDRESS, network_camera

from mot_ros.cli.main import build_parser, main
from mot_ros.io import mot
from mot_ros.io.inputs.calibration import read_calibration

_OUTPUTS = ("output", "video", "plot", "preview", "bag", "album", "events", "snapshots")


def run_command(words):
    options = build_parser().parse_args(words)
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.ExitStack() as camera:
        words = [camera.enter_context(network_camera(options.output)) if each == ADDRESS else each for each in words]
        assert main(words) == 0
    assert printed.getvalue(), "a command says what it did"
    for flag in _OUTPUTS:
        if path := getattr(options, flag, None):
            results.check_file(path)
    _CHECKS[options.command](options, printed.getvalue())


def _track(options, printed):
    if options.input == ADDRESS:
        assert len({row["id"] for row in results.json_lines(options.output) if row["clock"]}) >= 2
        return
    scene = SCENES[options.input] if options.input else None
    # A thermal camera alone has pixels of its own, the door shows no whole body, and a toy network's box is on nobody.
    if scene not in (None, DOOR) and "onnx" not in f"{options.detector} {options.set}":
        in_metres = getattr(options, "calibration", None) or getattr(options, "fixed_frame", None)
        results.check_tracks(options.output, scene, in_metres)
    if getattr(options, "box", None):
        assert len(set(mot.read_rows(options.output)[:, mot.ID])) == len(options.box)
    if getattr(options, "zones", None):
        assert re.search(r"(?m)^\w.*: .*[1-9]", printed.rpartition("\n")[0].rpartition("\n")[0]), "no counts"
    if scene is DOOR and options.video:
        assert any(map(results.shows_a_face, results.frames_of(options.video))) != bool(options.blur)


def _calibrate(options, printed):
    assert np.linalg.norm(read_calibration(options.output).position - COURTYARD.camera.position) < 0.5
    assert " cm" in printed


def _demo(options, printed):
    named = re.findall(r"(?m)^\w+: (\S+)$", printed)
    assert any(each.endswith(".mp4") for each in named)
    assert all(Path(each).exists() for each in named)


def _prints(pattern):
    def check(options, printed):
        assert re.search(pattern, printed), printed

    return check


_CHECKS = {
    "track": _track,
    "detect": _track,
    "site": lambda options, _: results.check_places(np.loadtxt(options.output, delimiter=","), ROOM["north"]),
    "calibrate": _calibrate,
    "register": lambda options, _: results.check_registration(options.output),
    "demo": _demo,
    "eval": _prints(r"(?m)^HOTA +([4-9]\d|100)\."),
    "zones": _prints(r"\d+ rules? on 640x480"),
    "faces": _prints(r"\b1 person\b"),
    "learn-prior": _prints(r"\.npz"),
    "models": _prints("yolox_nano"),
    "explain": _prints("Cure: "),
}
