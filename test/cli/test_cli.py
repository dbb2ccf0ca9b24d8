import json
import shutil
import signal
import subprocess
import sys
import time

import cv2
import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from mot_ros import Registration, Scene
from mot_ros.cli.main import main
from mot_ros.io import mot
from support import ROOT, STROLL, times, write_folder


@pytest.fixture
def clip(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_folder(tmp_path / "clip", map(STROLL.visible, times(0, 3)))
    rows = [
        mot.format_row(n, i, box, 1) for n, at in enumerate(times(0, 3), 1) for i, box in enumerate(STROLL.truth(at), 1)
    ]
    (tmp_path / "truth.txt").write_text("".join(rows))
    return tmp_path


def run(line):
    return main(line.split())


def test_track_writes_text_video_and_bag_that_agree(clip, capsys):
    for _ in range(2):
        assert run("track clip --fps 15 --detections truth.txt -o out.txt --video out.mp4 --bag bag") == 0
    assert cv2.VideoCapture("out.mp4").get(cv2.CAP_PROP_FRAME_COUNT) == 45
    with AnyReader([clip / "bag"]) as reader:
        arrays = [reader.deserialize(data, connection.msgtype) for connection, _, data in reader.messages()]
    assert np.array([track.box for each in arrays for track in each.tracks]) == pytest.approx(
        np.loadtxt("out.txt", delimiter=",")[:, 2:6] - (1, 1, 0, 0), abs=0.006
    )
    capsys.readouterr()
    assert run("eval truth.txt out.txt --json") == 0
    assert json.loads(capsys.readouterr().out)["MOTA"] == 100


def test_detect_writes_what_track_reads(clip, capsys):
    assert run("detect clip --fps 15 --detector background -o found.txt") == 0
    assert run("track clip --fps 15 --detections found.txt -o out.txt") == 0
    last = [rows[rows[:, 0] == 45] for rows in map(mot.read_rows, ("found.txt", "out.txt"))]
    for rows in last:
        assert np.array(sorted(rows[:, mot.BOX].tolist())) == pytest.approx(STROLL.truth(44 / 15), abs=8)
    assert run("detect clip --fps 15 --detector none -o found.txt") != 0
    assert "finds nothing itself" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("nowhere.mp4", "does not exist"),
        ("broken.mp4", "as a video"),
        ("broken.bag", "as a bag"),
        ("clip --detections bad.txt", "line 2"),
        ("clip --set sparse.atom=3", "sparse.atoms"),
        ("clip --tracker best", "one of"),
        ("clip --box 1,2,3", "X,Y,W,H"),
        ("clip --box -900,2,3,4", "outside"),
        ("clip --detector onnx", "onnx.model"),
        ("clip --video out.gif", ".mp4"),
        ("clip --bag clip", "replace an input"),
        ("clip --detections out.txt", "replace an input"),
        ("clip --prior bad.txt", "motion_prior"),
        ("clip --frobnicate", "unrecognized"),
    ],
)
def test_a_failure_is_one_line_and_leaves_the_output(arguments, cause, clip, capfd):
    for name, text in (
        ("out.txt", "old"),
        ("broken.mp4", "x" * 99),
        ("broken.bag", "x"),
        ("bad.txt", "1,1,1,1,1,1\n2,x"),
    ):
        (clip / name).write_text(text)
    before = set(clip.iterdir())
    assert run(f"track {arguments} --fps 15 -o out.txt") != 0
    (line,) = [line for line in capfd.readouterr().err.splitlines() if "warning" not in line]
    assert cause in line
    assert (clip / "out.txt").read_text() == "old" and set(clip.iterdir()) == before


def test_register_then_track_and_track_alone(clip):
    scene = Scene(size=(320, 240))
    write_folder(clip / "v", map(scene.visible, times(0, 2)))
    write_folder(clip / "t", map(scene.thermal, times(0, 2)))
    assert run("register v/1.png t/1.png -o r.yaml --preview p.png") == 0
    assert Registration.load("r.yaml").thermal_to_visible == pytest.approx(
        scene.registration.thermal_to_visible, abs=1.0
    )
    assert cv2.imread("p.png").shape == (240, 640, 3)
    for option in ("--registration r.yaml", ""):
        assert run(f"track v --thermal t --fps 15 {option} -o out.txt") == 0
        assert len(mot.read_rows("out.txt")) > 40
    (clip / "points.txt").write_text("10,10,5,5\n200,10,100,5\n10,200,5,100\n")
    assert run("register v t --fps 15 --points points.txt -o r.yaml") == 0
    assert Registration.load("r.yaml").thermal_to_visible == pytest.approx(np.diag([2, 2, 1]), abs=1e-6)


def test_frames_that_cannot_be_decoded_at_the_start_are_passed_over(clip):
    """As when a bag of H.264 begins between two key frames."""
    for name in ("v", "t"):
        (write_folder(clip / name, map(STROLL.visible, times(0, 0.2))) / "0.png").write_bytes(b"no image")
    (clip / "pairs.txt").write_text("10,10,5,5\n200,10,100,5\n10,200,5,100\n")
    (clip / "floor.txt").write_text("27,222,7,3\n293,222,7,-3\n284,118,14,-5\n36,118,14,5\n160,148.5,11,0\n")
    assert run("register v t --fps 15 --points pairs.txt -o r.yaml") == 0
    assert run("calibrate v --fps 15 --points floor.txt --set detector=background -o c.yaml") == 0
    assert run("zones v --fps 15 -o grid.png") == 0


def test_an_album_without_a_visible_camera_is_refused_before_tracking(clip, capsys):
    assert run("track --thermal clip --fps 15 -o - --album album") == 2
    printed = capsys.readouterr()
    assert "--album needs" in printed.err and not printed.out


def test_a_learned_prior_serves_the_tracker(clip):
    assert run("learn-prior clip --fps 15 -o prior.npz --plot prior.png") == 0
    assert cv2.imread("prior.png").shape == (240, 320, 3)
    assert run("track clip --fps 15 --tracker motion_prior --prior prior.npz -o out.txt") == 0
    assert len(set(mot.read_rows("out.txt")[:, mot.ID])) == 2


def test_faces_and_their_scores(clip, capsys):
    assert run("faces clip --fps 15 --detections truth.txt -o album") == 0
    assert run("eval truth.txt album --plot plot.png") == 0
    assert "F        100.00" in capsys.readouterr().out and (clip / "plot.png").exists()
    write_folder(clip / "empty", [np.full((60, 80, 3), 90, np.uint8)] * 3)
    assert run("faces empty --fps 15 -o album") == 0
    assert "no faces" in capsys.readouterr().out and (clip / "album" / "clusters.txt").read_text() == ""


def test_sigterm_leaves_no_partial_output(tmp_path):
    process = subprocess.Popen(
        [sys.executable, "-m", "mot_ros", "demo", "-o", tmp_path], cwd=ROOT, stderr=subprocess.PIPE
    )
    while not any(tmp_path.iterdir()) and process.poll() is None:
        time.sleep(0.05)
    time.sleep(0.5)
    process.send_signal(signal.SIGTERM)
    assert b"Traceback" not in process.communicate(timeout=30)[1]
    assert process.returncode == 130 and not any(tmp_path.iterdir())


@pytest.mark.packaging
def test_an_install_from_a_git_url_works_with_its_source_gone(clip):
    source = clip / "source"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "demo_output", "build", "*.egg-info")
    )
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "Source"]):
        subprocess.run([*git, *command], check=True)
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "-w", "wheels", f"git+file://{source}"], check=True)
    shutil.rmtree(source)
    subprocess.run([*pip, "install", "--no-deps", "--target", "site", *(clip / "wheels").glob("*.whl")], check=True)
    command = "site/bin/mot-ros track clip --fps 15 --detections truth.txt -o out.txt --bag bag"
    subprocess.run(command.split(), check=True, env={"PYTHONPATH": "site"})
    assert len(mot.read_rows("out.txt")) == 90 and (clip / "bag" / "metadata.yaml").exists()
