"""Decoding, and the thermal range."""

from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from mot_ros import InputError
from mot_ros.io.decode import decode_message, decode_raw, read_image
from mot_ros.vision.imaging import visible_bgr8
from mot_ros.vision.thermal import ThermalRange
from support import DATA, STROLL, footage

BLUE, GREEN, RED = COLOUR = (40, 120, 200)


@pytest.mark.parametrize("seed", range(30))
def test_padded_rows_in_either_byte_order_give_exact_pixels(seed):
    rng = np.random.default_rng(seed)
    encoding, kind, channels = [
        ("bgr8", "u1", 3),
        ("mono16", "u2", 1),
        ("16UC1", "u2", 1),
        ("32FC1", "f4", 1),
        ("8UC1", "u1", 1),
        ("bgr16", "u2", 3),
    ][seed % 6]
    width, height, padding, big = (int(each) for each in rng.integers((2, 2, 0, 0), (9, 9, 5, 2)))
    image = rng.integers(0, 250, (height, width, channels)).astype(kind)
    rows = [row.astype((">" if big else "<") + kind).tobytes() + b"\xff" * padding for row in image]
    assert np.array_equal(decode_raw(b"".join(rows), width, height, len(rows[0]), encoding, bool(big)), image.squeeze())


def one_colour(encoding):
    """A 4x4 image of COLOUR, from the definitions of the encodings."""
    luma = round(16 + 0.257 * RED + 0.504 * GREEN + 0.098 * BLUE)
    u, v = (
        round(128 - 0.148 * RED - 0.291 * GREEN + 0.439 * BLUE),
        round(128 + 0.439 * RED - 0.368 * GREEN - 0.071 * BLUE),
    )
    value = {"b": BLUE, "g": GREEN, "r": RED, "a": 255}
    if encoding.startswith("bayer"):
        return np.tile(np.reshape([value[each] for each in encoding[6:10]], (2, 2)), (2, 2)).ravel(), 4
    planar = {"nv12": [u, v] * 4, "nv21": [v, u] * 4, "nv24": [u, v] * 16}
    if encoding in planar:
        return [luma] * 16 + planar[encoding], 4
    if "y" in encoding:
        return ([u, luma, v, luma] if encoding in ("yuv422", "uyvy") else [luma, u, luma, v]) * 8, 8
    return [value[each] for each in encoding[:-1]] * 16, 4 * (len(encoding) - 1)


@pytest.mark.parametrize(
    "encoding",
    [
        *("rgb8", "rgba8", "bgra8", "yuv422", "uyvy", "yuv422_yuy2", "yuyv", "nv12", "nv21", "nv24"),
        *(f"bayer_{each}8" for each in ("rggb", "bggr", "gbrg", "grbg")),
    ],
)
def test_every_colour_encoding_gives_the_same_picture(encoding):
    values, step = one_colour(encoding)
    assert np.abs(decode_raw(bytes(list(values)), 4, 4, step, encoding).astype(int) - COLOUR).max() <= 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((5, 2, 16, "bgr8"), "too short"),
        ((2, 2, 2, "hsv9"), "unknown image encoding"),
        ((9000, 2, 9000, "mono8"), "8192"),
    ],
)
def test_bad_images_name_the_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        decode_raw(bytes(20), *arguments)


@pytest.mark.parametrize("form", ["png", "16UC1; png compressed", "mono16; png compressed mono16", ""])
def test_compressed_images_keep_16_bits(form):
    image = STROLL.thermal(0)
    assert np.array_equal(
        decode_message(SimpleNamespace(format=form, data=cv2.imencode(".png", image)[1].tobytes())), image
    )


@pytest.mark.parametrize(
    "widen", [lambda v: v * np.uint16(257), lambda v: v * np.uint16(16), lambda v: v / np.float32(255)]
)
def test_visible_images_of_any_depth_look_the_same(widen):
    image = STROLL.visible(0)
    assert np.array_equal(visible_bgr8(widen(image.astype(np.uint16))), image)


def spoil(name, image):
    image = image.astype(np.float32)
    if name in ("hot", "stuck", "nan"):
        side = 40 if name == "hot" else 1
        image[:side, :side] = {"hot": 60_000, "stuck": 0, "nan": np.nan}[name]
        return image
    return {"gain": image * 0.01 - 250, "offset": image + 700, "black hot": 65_535 - image}[name]


@pytest.mark.parametrize("fault", ["hot", "stuck", "nan", "gain", "offset", "black hot"])
def test_thermal_range_is_not_upset(fault):
    level, image = ThermalRange(), STROLL.thermal(2)
    before, after = level(image, 0.0), level(spoil(fault, image), 0.1)
    assert np.ptp(before) > 150
    assert np.abs(before.astype(int) - after)[40:].max() <= 6


def test_a_flat_thermal_image_gives_nothing():
    assert ThermalRange()(np.full((30, 40), 7000, np.uint16)) is None


@footage
def test_real_16_bit_frames_fill_the_range():
    for path in (DATA / "thermal16").glob("*.tiff"):
        assert np.subtract(*np.percentile(ThermalRange()(read_image(path)), [95, 5])) > 80


@pytest.mark.parametrize(
    ("form", "stored", "expected"),
    [
        ("rgb8; png compressed bgr8", COLOUR, COLOUR),
        ("rgb8; tiff compressed ", COLOUR[::-1], COLOUR),
        ("bayer_rggb8; png compressed ", None, COLOUR),
        ("bayer_rggb8; jpeg compressed mono8", (90,), (90,)),
    ],
)
def test_the_formats_of_image_transport(form, stored, expected):
    image = np.full((4, 4, len(stored)), stored) if stored else one_colour("bayer_rggb8")[0].reshape(4, 4)
    decoded = decode_message(SimpleNamespace(format=form, data=cv2.imencode(".png", image.astype(np.uint8))[1]))
    assert tuple(np.ravel(decoded[1, 1])) == expected
