"""Folders and bags."""

import shutil

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2

from mot_ros import Camera, InputError, open_input, run
from mot_ros.io import messages
from mot_ros.io.recording import counted_stamp
from support import DATA, RATE, STROLL, Heard, bag_image, footage, pipeline_for, times, write_folder

FRAMES = [STROLL.visible(time) for time in times(0, 2)]
EPOCH = 1_700_000_000 * 10**9


def make_bag(path, kind="mcap", encoding="bgr8", topics=("/cam/image_raw",)):
    store, plugins = messages.typestore(), {"mcap": rosbag2.StoragePlugin.MCAP, "db3": rosbag2.StoragePlugin.SQLITE3}
    path = path.with_suffix(".bag") if kind == "ros1" else path
    message_type = messages.COMPRESSED_IMAGE if encoding == "png" else messages.IMAGE
    with (
        rosbag1.Writer(path)
        if kind == "ros1"
        else rosbag2.Writer(path, version=8, storage_plugin=plugins[kind]) as writer
    ):
        connections = [
            writer.add_connection(each, message_type, typestore=messages.typestore(kind == "ros1")) for each in topics
        ]
        for index, image in enumerate(FRAMES):
            stamp = EPOCH + counted_stamp(index, RATE)
            data = store.serialize_cdr(
                bag_image(image[..., ::-1] if encoding == "rgb8" else image, stamp, encoding), message_type
            )
            for connection in connections:
                writer.write(connection, stamp, store.cdr_to_ros1(data, message_type) if kind == "ros1" else data)
    return path


def tracks_of(path, **options):
    return [
        [(track.id, *track.box) for track in result.tracks]
        for result in run(pipeline_for(), open_input(path, **options))
    ]


@pytest.mark.parametrize(("kind", "encoding"), [("mcap", "bgr8"), ("db3", "rgb8"), ("ros1", "bgr8"), ("mcap", "png")])
def test_a_bag_gives_the_tracks_of_a_folder(kind, encoding, tmp_path):
    expected = tracks_of(write_folder(tmp_path / "folder", FRAMES), fps=RATE)
    assert len(expected[-1]) == 2
    assert tracks_of(make_bag(tmp_path / "bag", kind, encoding)) == expected


def test_folders_as_people_keep_them(tmp_path):
    folder = write_folder(tmp_path / "caméra 日本", [np.full((20, 20), 1000 * n, np.uint16) for n in range(12)], ".PNG")
    for stray in ("notes.txt", "._1.PNG", "Thumbs.db"):
        (folder / stray).write_text("x")
    assert [shot.load()[0, 0] for shot in open_input(folder, fps=5).shots()] == list(range(0, 12_000, 1000))


def test_a_bad_image_is_skipped_and_keeps_its_number(tmp_path):
    folder, pipeline = write_folder(tmp_path, FRAMES[:5]), pipeline_for()
    (folder / "3.png").write_text("broken")
    assert [result.pair.number for result in run(pipeline, open_input(folder, fps=RATE))] == [1, 2, 4, 5]
    assert pipeline.notices.about("3.png")


@pytest.mark.parametrize("kind", ["mcap", "db3", "ros1"])
def test_a_cut_off_bag_gives_what_is_readable(kind, tmp_path):
    bag, notices = make_bag(tmp_path / "bag", kind), Heard()
    file = bag if kind == "ros1" else next(bag.glob(f"*.{kind}"))
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 6 // 10])
    images = [shot.load() for shot in open_input(bag, notices=notices).shots()]
    assert len(images) >= 14
    assert np.array_equal(images, FRAMES[: len(images)])
    assert notices.about("what is readable")


@pytest.mark.parametrize("kind", ["mcap", "db3"])
def test_a_bag_with_no_metadata_is_read_whole(kind, tmp_path):
    bag, notices = make_bag(tmp_path / "bag", kind), Heard()
    (bag / "metadata.yaml").unlink()
    assert len(list(open_input(bag, notices=notices).shots())) == len(FRAMES)
    assert notices.about("metadata.yaml")


def test_topics_are_found_only_where_that_is_unambiguous(tmp_path):
    bag = make_bag(tmp_path / "bag", topics=("/rgb/image", "/thermal/image", "/depth/image"))
    assert open_input(bag).cameras == Camera.VISIBLE | Camera.THERMAL
    shutil.rmtree(bag)
    make_bag(bag, topics=("/left/image", "/right/image"))
    with pytest.raises(InputError, match=r"/left/image, /right/image.*--visible-topic"):
        open_input(bag)
    assert open_input(bag, visible_topic="left/image").cameras == Camera.VISIBLE


@footage
@pytest.mark.parametrize("name", ["aruco_images.bag", "single_depth_color_640x480.bag"])
def test_real_ros1_bags(name):
    recording = open_input(DATA / "bags" / name)
    assert recording.cameras == Camera.VISIBLE
    assert next(recording.shots()).load().std() > 5


def test_a_folder_of_raw_thermal_frames_is_tracked_as_thermal(tmp_path):
    folder, pipeline = write_folder(tmp_path, map(STROLL.thermal, times(0, 3)), ".tiff"), pipeline_for(registration="")
    *_, last = run(pipeline, open_input(folder, fps=RATE))
    assert [track.cameras for track in last.tracks] == [Camera.THERMAL] * 2
    assert len(pipeline.notices.about("raw thermal")) == 1
