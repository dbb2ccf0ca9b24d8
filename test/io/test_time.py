"""The stamps of videos, and times in the names of files."""

import datetime
import sys

import cv2
import numpy as np
import pytest
from footage_makers import mutations, number_of, numbered, write_video

from mot_ros import Camera, InputError, open_input
from mot_ros.io.inputs import names
from mot_ros.io.recording import counted_stamp
from support import Heard, write_folder

STEADY = np.arange(40) * 40
FASTSTART = {"movflags": "faststart"}


def read(path, **options):
    notices = Heard()
    shots = list(open_input(path, notices=notices, **options).shots())
    return [shot.stamp_ns for shot in shots], [number_of(shot.load()) for shot in shots], notices.lines


@pytest.mark.parametrize(("name", "codec"), [("a.mp4", "libx264"), ("a.mkv", "libx264"), ("a.webm", "libvpx")])
@pytest.mark.parametrize("seed", range(3))
def test_a_video_of_varying_rate_has_its_own_stamps(name, codec, seed, tmp_path, monkeypatch):
    times = np.cumsum(np.random.default_rng(seed).choice([20, 33, 47, 300], 40)) + 500
    path = write_video(tmp_path / name, times, codec)
    monkeypatch.setitem(sys.modules, "av", None)
    stamps, numbers, said = read(path)
    assert numbers == list(range(40)) and not said
    # An old OpenCV has no stamps for the frames that the decoder holds at the end.
    assert np.divide(stamps, 1e6)[:37] == pytest.approx((times - times[0])[:37], abs=1)
    assert min(np.diff(stamps)) > 0


@pytest.mark.parametrize(("name", "codec"), [("a.avi", "mjpeg"), ("a.mp4", "libx264"), ("a.ts", "libx264")])
def test_a_steady_video_is_stamped_by_its_rate_or_the_given_one(name, codec, tmp_path):
    path = write_video(tmp_path / name, STEADY, codec)
    assert read(path) == ([counted_stamp(index, 25) for index in range(40)], list(range(40)), [])
    assert read(path, fps=10)[0][-1] == counted_stamp(39, 10)


def test_a_browsers_webm_has_the_rate_of_its_frames(tmp_path):
    times = STEADY + np.random.default_rng(0).integers(0, 15, 40)
    path = write_video(tmp_path / "a.webm", times, "libvpx", {"live": "1"})
    # A browser states no DefaultDuration: it becomes an element of padding.
    data = bytearray(path.read_bytes())
    if (at := data.find(b"\x23\xe3\x83\x84")) > 0:
        data[at : at + 8] = b"\xec\x86" + bytes(6)
    path.write_bytes(data)
    assert open_input(path).rate == pytest.approx(25, abs=1)
    assert read(path)[1:] == (list(range(40)), [])


def test_a_whole_video_is_never_called_cut_off(tmp_path):
    assert read(write_video(tmp_path / "trimmed.mp4", STEADY - 200))[1:] == (list(range(5, 40)), [])
    assert read(write_video(tmp_path / "sound.mkv", STEADY, sound_seconds=5))[1:] == (list(range(40)), [])


@pytest.mark.parametrize("zeros", [False, True])
@pytest.mark.parametrize(
    ("name", "codec", "options"), [("a.mp4", "libx264", FASTSTART), ("a.mkv", "libx264", {}), ("a.avi", "mjpeg", {})]
)
def test_a_video_that_is_cut_off_is_said_to_be(name, codec, options, zeros, tmp_path):
    data = write_video(tmp_path / name, STEADY, codec, options).read_bytes()
    (tmp_path / name).write_bytes(data[: len(data) // 2].ljust(len(data) if zeros else 0, b"\0"))
    _, numbers, (line,) = read(tmp_path / name)
    assert 5 < len(numbers) < 30 and "cut off" in line


def test_a_video_is_read_on_past_damage(tmp_path):
    data = bytearray(write_video(tmp_path / "a.mp4", STEADY).read_bytes())
    data[len(data) // 3 : len(data) // 2] = bytes(len(data) // 2 - len(data) // 3)
    (tmp_path / "a.mp4").write_bytes(data)
    _, numbers, said = read(tmp_path / "a.mp4")
    assert numbers[-1] == 39 and len(numbers) < 40
    assert len(said) == 1 and "damaged" in said[0]


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.avi"])
def test_damaged_videos_run_forward_or_fail_cleanly(name, tmp_path):
    clean, opened = write_video(tmp_path / name, STEADY[:6], "mpeg4").read_bytes(), 0
    for data in mutations(clean, 25):
        (tmp_path / name).write_bytes(data)
        try:
            opened += bool((np.diff(read(tmp_path / name)[0]) > 0).all())
        except InputError as error:
            opened += name in str(error)
    assert opened == 25


def date(ns):
    return datetime.datetime.fromtimestamp(ns // 10**9, datetime.timezone.utc).replace(microsecond=ns % 10**9 // 1000)


SPELLINGS = {
    "float": lambda ns: str(ns / 1e9),
    "fixed": lambda ns: f"left_{ns / 1e9:.6f}_raw",
    "nanoseconds": str,
    "microseconds": lambda ns: f"cam0-{ns // 1000}",
    "milliseconds": lambda ns: f"{ns // 10**6}",
    "sec_nsec": lambda ns: f"{ns // 10**9}_{ns % 10**9}",
    "sec.nsec": lambda ns: f"{ns // 10**9}.{ns % 10**9}",
    "date": lambda ns: f"{date(ns):%Y-%m-%d_%H-%M-%S.%f}",
    "phone": lambda ns: f"IMG_{date(ns):%Y%m%d_%H%M%S_%f}"[:-3],
    "simulated": lambda ns: f"frame_{(ns - 1_700_000_000 * 10**9) / 1e9}",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_times_in_names_in_any_spelling(spelling):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        times = 1_700_000_000 * 10**9 + np.cumsum(rng.choice([40, 40, 40, 33, 120], 80)) * 10**6
        shuffled = rng.permutation(times).tolist()
        found = names.times_in([SPELLINGS[spelling](ns) for ns in shuffled])
        assert np.abs(np.diff(found) - np.diff(shuffled)).max() < 1000


@pytest.mark.parametrize(
    "form",
    ["{}", "{:010}", "frame{:06}", "shot.{:04}", "take_7.{:02}", "cam1.{}", "20240301_120000_{:03}", "1700000000_{}"],
)
def test_counters_are_not_times(form):
    stems = [form.format(index) for index in range(1, 60)]
    assert names.times_in(stems) is None
    assert sorted(reversed(stems), key=lambda stem: names.natural_key(f"{stem}.png")) == stems


def test_a_folder_named_by_time_needs_no_rate(tmp_path):
    times = [1_700_000_000 + index / 25 + (index > 9) for index in range(20)]
    for index, time in enumerate(times):
        cv2.imwrite(str(tmp_path / f"{round(time, 2)}.png"), numbered(index))
    stamps, numbers, said = read(tmp_path)
    assert np.divide(stamps, 1e9) == pytest.approx(times, abs=1e-6, rel=0)
    assert (numbers, said, open_input(tmp_path).rate) == (list(range(20)), [], 25)
    cv2.imwrite(str(tmp_path / "mask.png"), numbered(0))
    stamps, numbers, said = read(tmp_path, fps=5)
    assert (stamps[-1], numbers) == (counted_stamp(19, 5), list(range(20))) and "mask.png" in said[0]


def test_a_thermal_camera_alone(tmp_path):
    recording = open_input(None, write_folder(tmp_path, map(numbered, range(3))), fps=9)
    assert [shot.camera for shot in recording.shots()] == [recording.cameras] * 3 == [Camera.THERMAL] * 3
    with pytest.raises(InputError, match="no input"):
        open_input(None)
