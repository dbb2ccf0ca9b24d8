"""Network cameras, on loopback."""

import contextlib
import itertools
import time

import numpy as np
import pytest
from camera_server import FRAMES, PASSWORD, RATE, CameraServer
from footage_makers import number_of, numbered

from mot_ros import InputError, open_input, run
from mot_ros.io.inputs import stream
from support import Heard, pipeline_for, write_folder


@pytest.fixture
def camera(capfd):
    server = CameraServer()
    yield server
    server.stop()
    assert PASSWORD not in "".join(capfd.readouterr())


def seen(shots):
    """Each shot's stamp, and its frame's number or its error."""
    for shot in shots:
        try:
            yield shot.stamp_ns, number_of(shot.load())
        except InputError as error:
            yield shot.stamp_ns, str(error)


def until(kind, found):
    return next(each for each in itertools.islice(found, 400) if isinstance(each[1], kind))


@pytest.mark.parametrize(("scheme", "fault"), [("rtsp", "down"), ("rtsp", "stalled"), ("http", "down")])
def test_a_camera_that_fails_is_connected_to_again(scheme, fault, camera, monkeypatch):
    monkeypatch.setattr(stream, "STALL_SECONDS", 2.0)
    recording = open_input(camera.address(scheme))
    assert recording.is_live and recording.length is None
    with contextlib.closing(recording.shots()) as shots:
        found = seen(shots)
        stamps, numbers = zip(*(until(int, found) for _ in range(15)))
        steps = np.diff(numbers) % FRAMES
        assert np.median(steps) == 1
        if scheme == "rtsp":
            assert np.median(np.diff(stamps) / steps) == pytest.approx(1e9 / RATE, rel=0.01)
        camera.state = fault
        lost, error = until(str, found)
        assert "127.0.0.1" in error and PASSWORD not in error
        plays, camera.state = camera.plays, "up"
        assert fault == "stalled" or until(int, found)[0] > lost > stamps[-1]
        assert until(int, found)[0] > lost and camera.plays > plays


def test_a_run_ends_while_its_camera_is_down(camera):
    pipeline = pipeline_for(detector="background")
    results = run(pipeline, open_input(camera.address(), notices=pipeline.notices))
    assert next(results).frame.size == (64, 48)
    camera.state = "stalled"
    time.sleep(0.5)
    # This joins the reading thread, so it would never return if that waited for a frame.
    results.close()
    assert PASSWORD not in "".join(pipeline.notices.lines)


def test_a_slow_reader_gets_the_newest_frames_and_a_warning(camera, monkeypatch):
    monkeypatch.setattr(stream, "_JUDGED_FRAMES", 2)
    with contextlib.closing(open_input(camera.address(), notices=(notices := Heard())).shots()) as shots:
        found = seen(shots)
        stamps = [until(int, found)[0] for _ in range(6) if not time.sleep(0.5)]
    assert stamps[-1] - stamps[0] > 15e9 / RATE and notices.about("faster than")


def test_what_cannot_be_opened_is_refused_without_its_password(camera, tmp_path):
    folder = write_folder(tmp_path, [numbered(0)])
    for arguments, options, cause in (
        ([camera.address(password=f"{PASSWORD}x")], {}, "the password"),
        ([camera.address("rstp")], {}, "begins with"),
        ([camera.address().partition("://")[2]], {}, "does not exist"),
        ([camera.address()], {"visible_topic": "/a"}, "not a bag"),
        ([folder, camera.address()], {}, "live"),
        (["987654"], {}, "webcam /dev/video987654"),
    ):
        with pytest.raises(InputError, match=cause) as refusal:
            open_input(*arguments, **options)
        assert PASSWORD not in str(refusal.value)


def test_no_part_of_any_password_is_shown():
    rng = np.random.default_rng(0)
    for _ in range(1000):
        secret = "".join(rng.choice(list("QZX@:/?#%& "), rng.integers(1, 12)))
        for form in ("rtsp://me:{}@cam:554/a", "http://cam/get?pwd={}", "rtsp://cam/u=me&p={}", "me:{}@cam/a"):
            assert not set(stream.public_name(form.format(secret))) & set("QZX")
    assert stream.public_name("RTSP://me:p@ss@[::1]:554/a") == "rtsp://[::1]:554"
