"""TIFF stacks, telemetry rows, and 16 bits that are called 8."""

from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from footage_makers import mutations
from PIL import Image

from mot_ros import InputError, open_input
from mot_ros.io.decode import TopicDecoder, decode_message, read_image
from mot_ros.io.inputs import tiff_stack
from support import DATA, STROLL, Heard, bag_image, footage

PAGES = np.random.default_rng(0).integers(20_000, 30_000, (7, 20, 24), np.uint16)


def write_stack(path, pages=PAGES, **options):
    first, *rest = map(Image.fromarray, pages)
    first.save(path, save_all=True, append_images=rest, **options)
    return path


def frames(path, notices=None):
    return [shot.load() for shot in open_input(path, fps=9, notices=notices).shots()]


@pytest.mark.parametrize(
    ("kind", "options"),
    [("<u2", {}), (">u2", {}), ("f4", {}), ("<u2", {"compression": "tiff_lzw"}), ("<u2", {"big_tiff": True})],
)
def test_a_stack_gives_its_pages(kind, options, tmp_path):
    if "big_tiff" in options and cv2.__version__.startswith("4.5."):
        pytest.skip("this OpenCV reads no BigTIFF")
    path = write_stack(tmp_path / "a.TIF", PAGES.astype(kind), **options)
    assert np.array_equal(frames(path), PAGES) and open_input(path, fps=9).length == 7


def test_a_stack_too_large_for_a_buffer_and_one_split_over_files(tmp_path, monkeypatch):
    write_stack(tmp_path / "a_10.tif", PAGES[4:])
    write_stack(tmp_path / "a_9.tif", PAGES[:4])
    assert np.array_equal(frames(tmp_path), PAGES)
    monkeypatch.setattr(tiff_stack, "_MAX_BUFFER_BYTES", 0)
    assert np.array_equal(frames(tmp_path), PAGES)
    monkeypatch.setattr(tiff_stack, "MAX_PAGES", 3)
    with pytest.raises(InputError, match="over 3 pages"):
        frames(tmp_path)


def test_a_stack_that_is_cut_off_is_said_to_be(tmp_path):
    path, notices = write_stack(tmp_path / "a.tif", compression="tiff_lzw"), Heard()
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert np.array_equal(frames(path, notices), PAGES[:3]) and notices.about("cut off")


def test_damaged_stacks_read_or_fail_cleanly(tmp_path):
    path, whole = tmp_path / "a.tif", 0
    for data in mutations(write_stack(path, PAGES[:3, :2, :2]).read_bytes(), 300):
        path.write_bytes(data)
        try:
            whole += len(frames(path, Heard())) == 3
        except InputError as error:
            assert "a.tif" in str(error)
    assert 30 < whole < 270


@pytest.mark.parametrize("seed", range(24))
def test_telemetry_rows_go_and_pictures_stay(seed):
    rng = np.random.default_rng(seed)
    width, height, extra = [(160, 120, 2), (80, 60, 3), (640, 512, 2), (320, 256, 1), (256, 192, 4), (640, 480, 3)][
        seed % 6
    ]
    picture = cv2.resize(STROLL.thermal(rng.uniform(0, 4)), (width, height)) - np.uint16(rng.choice([0, 22_000]))
    rows = rng.integers(0, 2**16, (extra, width), np.uint16) * (rng.random((extra, width)) < rng.uniform(0.1, 0.9))
    sent = np.vstack([rows, picture] if seed % 4 < 2 else [picture, rows])
    plain = cv2.resize(picture, (width, height + extra))
    for encoding in ("mono16", "png"):
        assert np.array_equal(decode_message(bag_image(sent, 0, encoding)), picture)
        assert np.array_equal(decode_message(bag_image(plain, 0, encoding)), plain)


@footage
def test_real_frames_lose_no_row():
    for path in (DATA / "thermal16").glob("*.tiff"):
        image = np.ascontiguousarray(read_image(path)[:122])
        assert decode_message(bag_image(image, 0, "mono16")).shape == image.shape


@pytest.mark.parametrize("form", ["mono8; png compressed mono8", "mono16; png compressed mono8", "mono8"])
def test_16_bits_that_are_called_8_are_kept(form):
    message = SimpleNamespace(format=form, data=cv2.imencode(".png", STROLL.thermal(0))[1])
    assert np.array_equal(TopicDecoder().loader(message)(), STROLL.thermal(0))


def test_16_bits_that_jpeg_cut_to_8_are_still_raw_and_the_loss_is_said():
    notices, cut = Heard(), (STROLL.thermal(0) / 257).round().astype(np.uint8)
    message = SimpleNamespace(format="mono16; jpeg compressed mono8", data=cv2.imencode(".jpg", cut)[1])
    image = TopicDecoder(notices).loader(message)()
    assert image.dtype == np.uint16 and np.abs(image.astype(int) - STROLL.thermal(0)).mean() < 257
    assert notices.about("as png")
