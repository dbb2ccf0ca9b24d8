"""Bags that are compressed, split, cut off or without metadata, in any mix."""

import gc
import shutil
import sqlite3
import tempfile

import numpy as np
import pytest
import yaml
from footage_makers import mutations, number_of, packets
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from mot_ros import InputError, open_input
from mot_ros.io import messages
from mot_ros.io.inputs import bag_part
from mot_ros.io.inputs.bag_files import Bag
from mot_ros.io.inputs.bag_part import zstd
from mot_ros.io.messages import FFMPEG_PACKET, PACKET_FIELDS
from mot_ros.io.outputs.bag import bag_class
from support import Heard

TEXT, EACH = "std_msgs/msg/String", 12
PLUGINS = {"mcap": rosbag2.StoragePlugin.MCAP, "db3": rosbag2.StoragePlugin.SQLITE3}


def write_part(path, payloads, kind=TEXT, store=None, chunks=False):
    """One file of (time, bytes) on /a."""
    with tempfile.TemporaryDirectory() as scratch:
        if path.suffix == ".bag":
            writer = rosbag1.Writer(f"{scratch}/x.bag")
        else:
            writer = rosbag2.Writer(f"{scratch}/x", version=8, storage_plugin=PLUGINS[path.suffix[1:]])
            if chunks:
                writer.set_compression(rosbag2.CompressionMode.STORAGE, rosbag2.CompressionFormat.ZSTD)
        with writer:
            connection = writer.add_connection("/a", kind, typestore=store or messages.typestore(path.suffix == ".bag"))
            for time, data in payloads:
                writer.write(connection, time, data)
        shutil.move(f"{scratch}/x.bag" if path.suffix == ".bag" else f"{scratch}/x/x{path.suffix}", path)
    return path


def texts(first, count=EACH, length=20_000, ros1=False):
    for number in range(first, first + count):
        text = f"{number} " + np.random.default_rng(number).bytes(length).hex()
        data = messages.typestore().serialize_cdr(bag_class(TEXT)(text), TEXT)
        yield number, bytes(messages.typestore().cdr_to_ros1(data, TEXT) if ros1 else data)


def make_split(folder, kind="mcap", packing="", parts=3, metadata=True):
    folder.mkdir(exist_ok=True)
    files = []
    for part in range(parts):
        payloads = texts(part * EACH, ros1=kind == "bag")
        packed = ((time, zstd.compress(data) if packing == "message" else data) for time, data in payloads)
        files.append(write_part(folder / f"run_{part}.{kind}", packed))
        if packing == "file":
            files[-1] = pack(files[-1])
    if metadata:
        information = {"relative_file_paths": [each.name for each in files], "message_count": parts * EACH}
        (folder / "metadata.yaml").write_text(yaml.safe_dump({"rosbag2_bagfile_information": information}))
    return files


def pack(path):
    path.write_bytes(zstd.compress(path.read_bytes()))
    return path.rename(f"{path}.zstd")


def cut(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 7 // 10])


def read(path):
    bag = Bag(path, notices := Heard())
    found = [int(bag.parse(topic, data).data.split()[0]) for topic, _, data in bag.records({"/a"})]
    return found, " | ".join(notices.lines)


@pytest.mark.parametrize("metadata", [True, False])
@pytest.mark.parametrize("packing", ["", "file", "message"])
@pytest.mark.parametrize("kind", ["mcap", "db3"])
def test_any_mix_is_read_and_no_loss_is_silent(kind, packing, metadata, tmp_path):
    files = make_split(tmp_path, kind, packing, metadata=metadata)
    found, said = read(tmp_path)
    assert found == list(range(36)) and ("metadata.yaml" in said if not metadata else not said)
    cut(files[1])
    found, said = read(tmp_path)
    assert found[:15] == list(range(15)) and found[-12:] == list(range(24, 36)) and found == sorted(set(found))
    assert files[1].name in said and files[2].name not in said
    files[1].write_bytes(b"")
    assert read(tmp_path)[0] == [*range(12), *range(24, 36)] and files[1].name in read(tmp_path)[1]
    files[1].unlink()
    assert read(tmp_path)[0] == [*range(12), *range(24, 36)] and "lacks" in read(tmp_path)[1]
    assert read(files[2])[0] == list(range(24, 36)) and "only" in read(files[2])[1]


def test_power_lost_while_a_file_was_being_packed(tmp_path):
    files = make_split(tmp_path, parts=11, metadata=False)
    for path in files[:-1]:
        whole = path.read_bytes()
        packed = pack(path)
    path.write_bytes(whole)
    cut(packed)
    cut(files[-1])
    found, said = read(tmp_path)
    assert found == list(range(len(found))) and len(found) > 125 and "run_9" not in said and "run_10" in said


def test_the_files_are_trusted_over_the_metadata(tmp_path):
    files = make_split(tmp_path, parts=2)
    write_part(tmp_path / "run_2.mcap", texts(24))
    assert read(tmp_path) == read(tmp_path / "metadata.yaml") == (list(range(36)), "")
    write_part(tmp_path / "other.mcap", texts(90))
    assert read(tmp_path)[0] == list(range(36)) and "other.mcap" in read(tmp_path)[1]
    for path in (files[1], tmp_path / "run_2.mcap", tmp_path / "other.mcap"):
        path.unlink()
    write_part(files[1], texts(12, 5))
    assert "7 of its 24" in read(tmp_path)[1]


def test_a_split_ros1_bag(tmp_path):
    files = make_split(tmp_path, "bag", metadata=False)
    cut(files[2].rename(f"{files[2]}.active"))
    found, said = read(tmp_path)
    assert found == list(range(len(found))) and len(found) > 28 and "run_2" in said and "metadata" not in said


def test_a_bad_chunk_costs_only_its_own_messages(tmp_path):
    path = write_part(tmp_path / "a.mcap", texts(0, 30, 200_000), chunks=True)
    data = bytearray(path.read_bytes())
    data[len(data) // 2 : len(data) // 2 + 150_000] = bytes(150_000)
    path.write_bytes(data)
    found, said = read(path)
    assert found[-1] == 29 and 24 <= len(found) < 30 and found == sorted(set(found)) and "damaged" in said


def test_messages_still_in_sqlites_log_are_read(tmp_path):
    database = sqlite3.connect(write_part(tmp_path / "live.db3", texts(0)))
    database.execute("PRAGMA journal_mode=WAL")
    with database:
        database.executemany("INSERT INTO messages(topic_id, timestamp, data) VALUES(1, ?, ?)", texts(12))
    for suffix in ("", "-wal"):
        shutil.copy(tmp_path / f"live.db3{suffix}", tmp_path / f"take #1.db3{suffix}")
    database.close()
    assert read(tmp_path / "take #1.db3") == (list(range(24)), "")


def test_a_bag_is_unpacked_once_and_leaves_nothing(tmp_path, monkeypatch):
    make_split(tmp_path / "bag", packing="file")
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    bag = Bag(tmp_path / "bag", Heard())
    shutil.move(tmp_path / "bag", tmp_path / "moved")
    assert [len(list(bag.records({topic}))) for topic in ("/a", "/b", "/a")] == [36, 0, 36]
    del bag
    monkeypatch.setattr(bag_part, "_SPARE_DISK_BYTES", 2**62)
    with pytest.raises(InputError, match="TMPDIR"):
        Bag(tmp_path / "moved", Heard())
    gc.collect()
    assert not list((tmp_path / "scratch").iterdir())


@pytest.mark.parametrize("kind", ["mcap", "db3", "bag"])
@pytest.mark.parametrize("is_cut", [False, True])
def test_a_type_that_only_the_bag_defines(kind, is_cut, tmp_path):
    store, name = get_typestore(Stores.EMPTY), "acme/msg/Reading"
    store.register(get_types_from_msg("string unit", "acme/msg/Unit") | get_types_from_msg("int32 x\nUnit u", name))
    message = store.types[name](7, store.types["acme/msg/Unit"]("m" * 9000))
    data = (store.serialize_ros1 if kind == "bag" else store.serialize_cdr)(message, name)
    path = write_part(tmp_path / f"a.{kind}", [(time, data) for time in range(20)], name, store)
    if is_cut:
        cut(path)
    bag = Bag(path, Heard())
    assert bag.parse("/a", next(bag.records({"/a"}))[2]).x == 7 and bag.types == {"/a": name}


def test_video_in_a_bag(tmp_path):
    store, stream = messages.typestore(), packets("libx265", b_frames=2)
    store.register(get_types_from_msg(PACKET_FIELDS[FFMPEG_PACKET].replace(", ", "\n"), FFMPEG_PACKET))

    def write(name, kind, *fields):
        headers = (messages.header_message(bag_class, (index + 1) * 40_000_000, "") for index, _ in stream)
        made = (store.types[kind](h, *fields, np.frombuffer(data, np.uint8)) for h, (_, data) in zip(headers, stream))
        return write_part(tmp_path / name, enumerate(store.serialize_cdr(each, kind) for each in made), kind, store)

    paths = [
        write("a.mcap", messages.COMPRESSED_IMAGE, "h265"),
        write("b.db3", FFMPEG_PACKET, 64, 48, "hevc", 0, 0, False),
    ]
    with sqlite3.connect(paths[1]) as database:
        database.execute("DELETE FROM message_definitions")
    database.close()
    bag = Bag(paths[1], Heard())
    assert bag.parse("/a", next(bag.records({"/a"}))[2]).encoding == "hevc"
    for path in paths:
        found = [(shot.stamp_ns // 40_000_000 - 1, number_of(shot.load())) for shot in open_input(path).shots()]
        assert found == [(index, index) for index in range(30)]


@pytest.mark.parametrize("name", ["a.mcap", "a.db3", "a.bag", "a.mcap.zstd"])
def test_damaged_bags_lose_nothing_in_silence(name, tmp_path):
    path = write_part(tmp_path / name.removesuffix(".zstd"), texts(0, 5, 10, name == "a.bag"))
    path = pack(path) if name.endswith("zstd") else path
    silent = 0
    for data in mutations(path.read_bytes(), 150):
        path.write_bytes(data)
        try:
            bag = Bag(path, notices := Heard())
        except InputError as error:
            assert name in str(error)
        else:
            silent += 0 < len(list(bag.records(set(bag.types)))) < 5 and not notices.lines
    assert not silent
