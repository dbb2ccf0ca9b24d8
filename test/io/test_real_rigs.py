"""Topics, depth, camera_info, stamps and videos as real drivers give them."""

import dataclasses
import os
import struct
import sys
from types import SimpleNamespace

import av
import numpy as np
import pytest
from driving import camera_info, millimetres
from footage_makers import mutations, number_of, numbered, packets, write_video

from mot_ros import Camera, InputError, Pipeline, Settings, open_input, run
from mot_ros.geometry.camera import from_camera_info, pinhole
from mot_ros.geometry.settings import GeometrySettings
from mot_ros.io import messages
from mot_ros.io.depth import decode_depth
from mot_ros.io.outputs.bag import bag_class
from mot_ros.io.recording import Shot
from mot_ros.pipeline.offline import pairs
from mot_ros.pipeline.steps.decoding import load_depth
from mot_ros.pipeline.steps.preparing import FramePreparer
from mot_ros.pipeline.sync.pairing import Pairer, PairingSettings
from mot_ros.scene.drive import START_NS, Drive
from support import Heard, Stroll, bag_image, write_bag

STEP = 40_000_000
COLOUR, GREY = numbered(1, 255), numbered(1, 255)[..., 0].copy()
COUNTS, DEPTH = GREY.astype(np.uint16) + 8000, GREY.astype(np.uint16) * 20
ENCODINGS = {"uint8": "mono8", "uint16": "16UC1", "float32": "32FC1"}


def bag_of(path, images):
    """`images` gives each topic its picture and its frame."""
    with write_bag(path) as write:
        for topic, (image, frame) in images.items():
            message = bag_image(image, START_NS, "bgr8" if image.ndim == 3 else ENCODINGS[image.dtype.name])
            message.header.frame_id = frame
            write(topic, message, START_NS)
    return path


@pytest.mark.parametrize(
    ("colour", "other", "image", "is_thermal"),
    [
        ("/camera/color/image_raw", "/camera/ir/image_raw", GREY, False),
        ("/camera/color/image_raw", "/camera/ir/image_raw", DEPTH, False),
        ("/camera/color/image_raw", "/camera/infra1/image_rect_raw", GREY, False),
        ("/camera/color/image_raw", "/camera/left_ir/image_raw", GREY, False),
        ("/camera/color/image_raw", "/camera/ir/image_raw", COUNTS, True),
        ("/camera/color/image_raw", "/ir/image_raw", GREY, True),
        ("/rig/rgb/image", "/rig/ir/image", GREY, True),
    ],
)
def test_near_infrared_is_not_thermal_and_the_choice_is_said(tmp_path, colour, other, image, is_thermal):
    bag, heard = bag_of(tmp_path / "bag", {colour: (COLOUR, "a"), other: (image, "b")}), Heard()
    assert (Camera.THERMAL in open_input(bag, notices=heard).cameras) == is_thermal
    assert heard.about(f"--thermal-topic {other}" if is_thermal else f"and not {other}")
    assert open_input(bag, thermal_topic="none").cameras == Camera.VISIBLE
    assert Camera.THERMAL in open_input(bag, thermal_topic=other).cameras


@pytest.mark.parametrize("image", [DEPTH, COUNTS, DEPTH.astype(np.float32) / 1000])
def test_depth_is_known_by_its_encoding_and_frame(tmp_path, image):
    bag = bag_of(tmp_path / "bag", {"/oak/rgb/image_raw": (COLOUR, "a"), "/oak/stereo/image_raw": (image, "a")})
    recording = open_input(bag)
    assert recording.topic == "/oak/rgb/image_raw" and recording.found_topics["depth"] == "/oak/stereo/image_raw"
    assert open_input(bag, depth_topic="none").depth is None


def test_a_device_that_is_called_depth_has_a_colour_picture_too(tmp_path):
    images = {"/depth_camera/image_raw": (COLOUR, "a"), "/depth_camera/depth/image_raw": (DEPTH, "a")}
    recording = open_input(bag_of(tmp_path / "bag", images))
    assert (recording.topic, recording.found_topics["depth"]) == tuple(images)


def test_mono16_with_holes_is_depth_and_camera_info_is_found_by_its_frame(tmp_path):
    with write_bag(tmp_path / "bag") as write:
        write("/rgb/image", image := bag_image(COLOUR, START_NS), START_NS)
        write("/tof/range", bag_image(COUNTS * (np.arange(64) > 3), START_NS, "mono16"), START_NS)
        write("/lens", camera_info(lens(50), image.header), START_NS)
    recording = open_input(tmp_path / "bag")
    assert (recording.topic, recording.found_topics["depth"]) == ("/rgb/image", "/tof/range")
    assert recording.camera_info.k[0] == 50


def test_depth_in_another_frame_is_named_and_counts_alone_are_a_camera(tmp_path):
    recording = open_input(bag_of(tmp_path / "a", {"/rgb": (COLOUR, "a"), "/stereo": (DEPTH, "b")}))
    assert recording.depth is None and "/stereo: it is in frame 'b'" in recording.depth_problem
    assert open_input(bag_of(tmp_path / "b", {"/core/image": (COUNTS, "a")})).topic == "/core/image"


def rvl(image):
    """After Wilson's paper, a number at a time."""
    values, numbers, last = image.ravel().tolist(), [], 0
    while values:
        holes = next((i for i, each in enumerate(values) if each), len(values))
        count = next((i for i, each in enumerate(values[holes:]) if not each), len(values) - holes)
        numbers += [holes, count]
        for each in values[holes : holes + count]:
            numbers, last = [*numbers, 2 * (each - last) if each >= last else 2 * (last - each) - 1], each
        values = values[holes + count :]
    digits = ""
    for number in numbers:
        octal = [int(each) for each in f"{number:o}"[::-1]]
        digits += "".join(f"{each + 8:x}" for each in octal[:-1]) + str(octal[-1])
    words = (int(digits[i : i + 8].ljust(8, "0"), 16) for i in range(0, len(digits), 8))
    return struct.pack("<iffII", 0, 0, 0, *image.shape[::-1]) + b"".join(struct.pack("<I", each) for each in words)


@pytest.mark.parametrize("holes", [0, 0.3, 1])
def test_rvl_gives_back_every_value_and_survives_damage(holes):
    rng = np.random.default_rng(0)
    image = (rng.integers(1, 65536, (9, 13)) * (rng.random((9, 13)) >= holes)).astype(np.uint16)

    def decoded(data):
        return decode_depth(SimpleNamespace(format="16UC1; compressedDepth rvl", data=data))

    assert np.array_equal(millimetres(decoded(rvl(image))), image)
    with pytest.raises(InputError, match="cut off"):
        decoded(rvl(image)[:-4])
    for data in mutations(rvl(image)[20:], 100):
        try:
            assert decoded(rvl(image)[:20] + data).shape == image.shape
        except InputError as error:
            assert "damaged" in str(error)


def test_float_millimetres_are_read_as_such():
    assert decode_depth(bag_image(DEPTH.astype(np.float32), 0, "32FC1")) == pytest.approx(DEPTH / 1000)


@pytest.mark.parametrize(("scale", "said"), [(1, ""), (0, "no measurement"), (4, "the floor"), (0.1, "the floor")])
def test_depth_that_cannot_be_right_is_left_out_and_named(scale, said):
    drive, heard = Drive(size=(160, 120)), Heard()
    pair = next(pairs(drive.recording(1), PairingSettings(), heard, geometry=GeometrySettings(fixed_frame="odom")))
    pair.pose_and_depth.depth.load = lambda: scale * drive.depth(0)
    assert (load_depth(pair, drive.size, heard, drive.camera) is None) == bool(said) == bool(heard.about(said))


def lens(focal, centre=(32, 24)):
    return pinhole((64, 48), [[focal, 0, centre[0]], [0, focal, centre[1]], [0, 0, 1]])


def test_each_frame_has_its_newest_good_camera_info(tmp_path):
    empty = dataclasses.replace(lens(50), matrix=np.zeros((3, 3)))
    with write_bag(tmp_path / "bag") as write:
        for index, camera in enumerate([empty, lens(50), lens(60), empty, lens(99, (16, 12)), lens(70)]):
            image = bag_image(COLOUR, START_NS + index * STEP)
            write("/camera/image_raw", image, START_NS + index * STEP)
            write("/camera/camera_info", camera_info(camera, image.header), START_NS + index * STEP + 1000)
    heard = Heard()
    pipeline = Pipeline(Settings(detector="background"), heard)
    used = [pipeline.camera.matrix[0, 0] for _ in run(pipeline, open_input(tmp_path / "bag", notices=heard))]
    assert used == [50, 50, 60, 60, 60, 70] and heard.about("camera_info is ignored")


def test_a_matrix_with_no_last_row_is_mended_and_an_absurd_one_refused():
    info = camera_info(lens(50), None)
    info.k = info.k * ([1] * 8 + [0])
    assert np.array_equal(from_camera_info(info).matrix, lens(50).matrix)
    for focal in (1e-30, 1e30):
        with pytest.raises(InputError, match="absurd"):
            lens(focal)


def paired(stamps, arrivals):
    pairer, found = Pairer(PairingSettings(lossless=True), Heard(), Camera.VISIBLE), []
    for stamp, arrival in zip(stamps, arrivals):
        pairer.push(Shot(Camera.VISIBLE, 10**18 + stamp if stamp is not None else 0, arrival, None))
        found += iter(lambda arrival=arrival: pairer.pop(arrival), None)
    return found


@pytest.mark.parametrize("leap", [0.4, 4, 1e6, None])
@pytest.mark.parametrize("count", [1, 3, 20])
def test_stamps_that_leap_and_return_leave_the_frames_their_times(leap, count):
    true = [index * STEP for index in range(60)]
    stamps = [(leap and each + round(leap * 1e9)) if 20 <= i < 20 + count else each for i, each in enumerate(true)]
    found = paired(stamps, [each + i % 3 * STEP // 8 for i, each in enumerate(true)])
    assert [(each.number, each.restart) for each in found] == [(number, False) for number in range(1, 61)]
    assert [each.time_ns - 10**18 for each in found] == pytest.approx(true, abs=1000)


def test_a_gap_in_a_fast_replay_and_a_clock_that_was_set_are_believed():
    stamps = [index * STEP + (index >= 20) * 10**10 for index in range(60)]
    assert [each.time_ns - 10**18 for each in paired(stamps, range(0, 60_000, 1000))] == stamps
    assert [each.time_ns - 10**18 for each in paired(stamps, range(0, 60 * STEP, STEP))][47:] == stamps[47:]


def test_a_clock_that_is_set_back_does_not_renumber_the_frames():
    found = paired([index * STEP - (index >= 50) * 10**9 for index in range(60)], range(0, 60 * STEP, STEP))
    assert found[50].restart and found[-1].number == 60


def test_foxglove_video_is_read(tmp_path):
    kind = "foxglove_msgs/msg/CompressedVideo"
    with write_bag(tmp_path / "bag") as write:
        for index, data in packets("libx264", 12):
            stamp = messages.time_message(bag_class, START_NS + index * STEP)
            write("/video", bag_class(kind)(stamp, "lens", np.frombuffer(data, np.uint8), "h264"), START_NS + index)
    found = [(number_of(each.load()), each.stamp_ns, each.frame_id) for each in open_input(tmp_path / "bag").shots()]
    assert found == [(index, START_NS + index * STEP, "lens") for index in range(12)]


def test_sixteen_bit_video_keeps_every_bit(tmp_path, monkeypatch):
    with av.open(str(tmp_path / "deep.mkv"), "w") as container:
        stream = container.add_stream("ffv1", rate=25)
        stream.width, stream.height, stream.pix_fmt = 64, 48, "gray16le"
        for index in range(3):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(COUNTS + index, "gray16le")))
        container.mux(stream.encode())
    shots = list(open_input(None, tmp_path / "deep.mkv").shots())
    assert np.array_equal([each.load() for each in shots], [COUNTS + index for index in range(3)])
    assert [each.stamp_ns for each in shots] == [0, STEP, 2 * STEP]
    monkeypatch.setitem(sys.modules, "av", None)
    open_input(None, tmp_path / "deep.mkv", notices=(heard := Heard()))
    assert heard.about("only 8 are read")


def test_a_video_whose_name_is_not_utf8_opens(tmp_path):
    path = write_video(tmp_path / "a.mp4", range(0, 200, 40)).rename(tmp_path / os.fsdecode(b"caf\xe9.mp4"))
    assert [number_of(each.load()) for each in open_input(path).shots()] == list(range(5))


@pytest.mark.parametrize("walks", [True, False])
def test_a_frozen_visible_camera_is_left_out_while_the_thermal_one_moves(walks):
    heard, stroll, rng = Heard(), Stroll(), np.random.default_rng(0)
    preparer, frozen, left_out = FramePreparer(heard), stroll.visible(1.0), []
    preparer.register(None, aligned=True)
    for time in np.arange(1, 3, 0.1):
        thermal = stroll.thermal(time if walks else 1.0)
        thermal = thermal + rng.integers(0, 2, thermal.shape).astype(thermal.dtype)
        left_out.append(
            preparer.prepare(time, frozen if time < 2.45 else stroll.visible(time), thermal).visible is None
        )
    assert left_out[6:] == [walks] * 9 + [False] * 5 and bool(heard.about("visible image is frozen")) == walks
