"""Nothing of a user's is destroyed, and what is written serves as evidence."""

import dataclasses
import importlib
import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import av
import numpy as np
import pytest
from driving import drive_bag

from mot_ros.cli.main import main
from mot_ros.core.atomic import Outputs
from mot_ros.core.errors import InputError
from mot_ros.io import mot
from mot_ros.io.outputs import video
from mot_ros.io.outputs.bag import record_bag
from mot_ros.io.outputs.guard import protect_inputs
from mot_ros.scene.drive import Drive
from support import ROOT, STROLL, Heard, times, write_folder

TRACK = "track seq --detections seq"
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}
NOISE = np.random.default_rng(0).integers(0, 255, (8, 121, 161, 3), np.uint8)


@pytest.fixture(scope="module")
def sequence(tmp_path_factory):
    folder = tmp_path_factory.mktemp("seq")
    write_folder(folder / "img1", map(STROLL.visible, times(0, 1)))
    (folder / "seqinfo.ini").write_text("[Sequence]\nframeRate=15\n")
    (folder / "det").mkdir()
    rows = [mot.format_row(n, -1, box, 1) for n, at in enumerate(times(0, 1), 1) for box in STROLL.truth(at)]
    (folder / "det" / "det.txt").write_text("".join(rows))
    return folder


@pytest.fixture(autouse=True)
def here(sequence, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(sequence, "seq")


@pytest.fixture(params=["pyav", "opencv"])
def encoder(request, monkeypatch):
    if request.param == "opencv":
        monkeypatch.setattr(video, "_has_h264", lambda: False)
    return request.param


def run(line):
    return main(line.split())


def contents():
    return {str(each): each.read_bytes() if each.is_file() else None for each in Path().rglob("*")}


@contextmanager
def file_size_limit(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def frame_times(path):
    with open(path, "rb") as file, av.open(file) as container:
        return [frame.time for frame in container.decode()]


@pytest.mark.parametrize(
    ("line", "read"),
    [
        ("track bag -o bag/metadata.yaml", "input bag"),
        ("track bag/metadata.yaml -o bag/bag.mcap", "bag/metadata.yaml"),
        (f"{TRACK} -o seq/det/det.txt", "detections seq"),
        (f"{TRACK} -o seq/seqinfo.ini", "seq"),
        ("track seq --set detections=d.txt -o d.txt", "detections d.txt"),
        ("track seq --params p.yaml -o ./seq/../d.txt", "detections d.txt"),
        ("track seq --params p.yaml -o p.yaml", "params p.yaml"),
        ("track seq --detections link.txt -o d.txt", "link.txt"),
        ("track seq --detections d.txt -o hard.txt", "d.txt"),
        ("track seq -o out.txt --plot seq/img1/1.png", "input seq"),
        ("learn-prior seq/img1 -o out.npz --plot seq/img1/2.png", "input seq/img1"),
        ("track seq --calibration d.txt:cam0 -o d.txt", "d.txt:cam0"),
        ("track seq --zones p.yaml -o out.txt --events p.yaml", "zones p.yaml"),
        ("track seq/img1 --zones p.yaml -o out.txt --snapshots seq/img1", "input seq/img1"),
        ("detect seq --detector my.onnx -o my.onnx", "my.onnx"),
        ("faces seq/img1 -o seq", "input seq/img1"),
        ("track seq -o out.mp4 --video out.mp4", "another output"),
    ],
)
def test_an_output_that_is_an_input_is_refused_by_both_names(line, read, capsys):
    Path("bag").mkdir()
    for name in ("d.txt", "my.onnx", "bag/metadata.yaml", "bag/bag.mcap"):
        Path(name).write_text("mine")
    Path("p.yaml").write_text("detections: d.txt")
    os.symlink("d.txt", "link.txt")
    os.link("d.txt", "hard.txt")
    before = contents()
    assert run(line) == 2
    error = capsys.readouterr().err
    assert " would " in error and read in error and line.split()[-1] in error
    assert contents() == before


def test_results_may_lie_beside_the_input_and_a_prior_may_be_learned_further():
    for _ in range(2):
        assert run(f"{TRACK} -o seq/out.txt --video seq/out.mp4") == 0
    assert sorted(os.listdir("seq")) == ["det", "img1", "out.mp4", "out.txt", "seqinfo.ini"]
    protect_inputs({"node.save_prior": "seq/out.txt", "motion_prior.prior": "seq/out.txt"})
    with pytest.raises(InputError, match=r"player\.input"):
        protect_inputs({"record.video": "seq/out.mp4", "player.input": "seq/out.mp4"})


def test_a_result_never_replaces_a_recording(capsys):
    with record_bag("bag", Heard()):
        pass
    assert run(f"{TRACK} -o out.txt --bag bag") == 2 and "choose another name" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["-", "/dev/stdout"])
def test_standard_output_is_appended_to_and_holds_only_results(name, capfd):
    os.write(1, b"earlier\n")
    assert run(f"{TRACK} -o out.txt") == run(f"{TRACK} -o {name}") == 0
    out, err = capfd.readouterr()
    assert out == f"earlier\n2 tracks in 15 frames: out.txt\n{Path('out.txt').read_text()}" and "2 tracks" in err


@pytest.mark.parametrize("name", ["out.mp4", "out.avi", "out.mkv"])
def test_when_one_output_does_not_fit_all_the_old_ones_stay(name, encoder, capfd):
    assert run(f"{TRACK} -o out.txt --video {name}") == 0
    Path("out.txt").write_text("old")
    before = contents()
    with file_size_limit(len(before[name]) // 2):
        assert run(f"{TRACK} -o out.txt --video {name}") == 2
    assert f"cannot write {name} (File too large)" in capfd.readouterr().err and contents() == before


def test_a_failure_while_renaming_puts_everything_back():
    Path("first").write_text("old")
    before = contents()
    with pytest.raises(InputError, match="second"), Outputs() as outputs:
        outputs.text("first")("new")
        outputs.folder("second", "a test", lambda _: True)  # Never created, so it cannot be renamed.
    assert contents() == before


def test_a_live_run_grows_in_place_and_loses_neither_the_old_nor_the_new():
    Path("out.txt").write_text("old")
    with pytest.raises(InputError, match=r"kept as out\.partial1\.txt"), Outputs(live=True) as outputs:
        outputs.text("out.txt")("failed")
        assert Path("out.txt").read_text() == "failed"
        raise InputError("the camera is gone")
    with Outputs(live=True) as outputs:
        outputs.text("out.txt")("new")
    found = {each.name: each.read_text() for each in Path().glob("out*")}
    assert found == {"out.txt": "new", "out.previous1.txt": "old", "out.partial1.txt": "failed"}


def test_video_plays_at_the_true_speed_whatever_rate_was_claimed_and_whatever_its_name(encoder):
    name = os.fsdecode(b"caf\xe9.mp4")
    with Outputs() as outputs:
        add = video.open_video(outputs, name, 25)
        for index in range(22):
            add(NOISE[index % 8], 1.7e9 + index / 7)
    assert frame_times(name)[-1] == pytest.approx(3, abs=0.05)
    assert (b"avc1" in Path(name).read_bytes()) == (encoder == "pyav")


def test_a_video_that_got_no_frame_leaves_the_old_one():
    Path("out.mp4").write_text("old")
    with Outputs(live=True) as outputs:
        video.open_video(outputs, "out.mp4", 25)
    assert [each.read_text() for each in Path().glob("out*")] == ["old"]


KILLED = """
import os, signal, sys, numpy as np
from mot_ros.core.atomic import Outputs
from mot_ros.io.outputs.video import open_video
for live, name in ((True, "live.mp4"), (True, "live.mkv"), (False, "file.mp4")):
    add = open_video(Outputs(live), name, 10)
    for index in range(60):
        add(np.full((64, 64, 3), index, np.uint8), index / 10)
    setattr(sys, name, add)
sys.modules["av"] = None
add = open_video(Outputs(live=True), "opencv.mp4", 10)
for index, noise in enumerate(np.random.default_rng(0).integers(0, 255, (60, 240, 320, 3), np.uint8)):
    add(noise, index / 10)
os.kill(os.getpid(), signal.SIGKILL)
"""


def test_a_kill_leaves_playable_video_and_nothing_hidden():
    assert subprocess.run([sys.executable, "-c", KILLED], env=ENVIRONMENT).returncode == -9
    assert sorted(os.listdir()) == ["file.partial1.mp4", "live.mkv", "live.mp4", "opencv.mp4", "seq"]
    for name in ("file.partial1.mp4", "live.mkv", "live.mp4", "opencv.mp4"):
        assert frame_times(name)[-1] > 3.8


def test_json_lines_are_the_text_with_time_and_class():
    assert run(f"{TRACK} -o out.txt") == run(f"{TRACK} -o out.jsonl --start 2026-03-01T10:02:00") == 0
    lines, rows = (
        [json.loads(each) for each in Path("out.jsonl").read_text().splitlines()],
        np.loadtxt("out.txt", delimiter=","),
    )
    table = np.array([[each["frame"], each["id"], *each["box"]] for each in lines])
    assert table == pytest.approx(rows[:, :6] - (0, 0, 1, 1, 0, 0), abs=0.011)
    assert (lines[-1]["time"], lines[-1]["clock"][:23]) == (0.933, "2026-03-01T10:02:00.933") and "class" in lines[0]


def test_the_album_has_the_tracks_ids_and_times_of_day():
    heads = np.loadtxt("seq/det/det.txt", delimiter=",") * (1, 1, 1, 1, 1, 0.3, 1, 1, 1, 1)
    # Only the second person shows a face, so that numbering the faces would give 1.
    np.savetxt("faces.txt", heads[1::2], delimiter=",")
    assert run(f"{TRACK} -o out.txt --album album --set faces.detections=faces.txt --start 2026-03-01T10:02:00") == 0
    tracks, faces = mot.read_rows("out.txt"), mot.read_rows("album/clusters.txt")
    owner = min(tracks[tracks[:, 0] == 15], key=lambda row: abs(row[2] - faces[-1, 2]))[1]
    assert set(faces[:, 1]) == {owner} == {2}
    page = Path("album/index.html").read_text()
    assert "<h2>Person 2</h2><p>2026-03-01 10:02:00 to" in page


def test_help_offers_only_real_trackers(capsys):
    with pytest.raises(SystemExit):
        run("track --help")
    assert "cooperative, motion_prior, sift, sparse;" in " ".join(capsys.readouterr().out.split())


def test_a_slow_stream_is_written_as_it_goes_and_at_its_true_speed(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "test" / "io")
    camera_server = importlib.import_module("camera_server")
    monkeypatch.setattr(camera_server, "RATE", 7)
    camera = camera_server.CameraServer()
    line = f"track {camera.address('http')} --detector none --box 10,10,20,20 -o out.jsonl --video out.mp4"
    process = subprocess.Popen([sys.executable, "-m", "mot_ros", *line.split()], env=ENVIRONMENT)
    try:
        deadline = time.monotonic() + 300
        while not (os.path.exists("out.mp4") and Path("out.mp4").read_bytes().count(b"moof") > 1):
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.1)
        assert json.loads(Path("out.jsonl").read_text().splitlines()[0])["clock"]
    finally:
        process.send_signal(signal.SIGINT)
        status = process.wait(60)
        camera.stop()
    last = json.loads(Path("out.jsonl").read_text().splitlines()[-1])
    assert status == 0 and last["time"] > 0
    assert min(abs(each - last["time"]) for each in frame_times("out.mp4")) < 0.002


def test_an_image_size_that_no_video_can_have_is_refused(capsys):
    drive = Drive()
    recording = drive.recording(0.3, depth_rate=0, images=False)
    drive.camera = dataclasses.replace(drive.camera, size=(100_000, 100_000))
    drive_bag("bag", drive, recording)
    assert run("track bag -o out.txt --video out.mp4") == 2
    assert "100000x100000" in capsys.readouterr().err
