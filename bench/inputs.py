"""Each kind of input at its usual length and at ten times that, read by a process of its own."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np

from mot_ros.io import messages
from mot_ros.io.inputs.bag_part import zstd
from mot_ros.io.inputs.detections import DetectionFile
from mot_ros.io.inputs.sources import open_input
from mot_ros.io.outputs.bag import bag_class

SIZE, FRAMES, LABELLED_FRAMES, PEOPLE = (320, 240), 150, 900, 10
IMAGE = cv2.resize(np.random.default_rng(0).integers(0, 255, (24, 32, 3), np.uint8), SIZE)
JPEG = cv2.imencode(".jpg", IMAGE)[1].ravel()


def video(path, count):
    writer = cv2.VideoWriter(f"{path}.mp4", cv2.VideoWriter.fourcc(*"mp4v"), 30, SIZE)
    for index in range(count):
        writer.write(np.roll(IMAGE, index, 1))
    writer.release()
    return f"{path}.mp4"


def folder(path, count):
    path.mkdir()
    for index in range(count):
        (path / f"{1_700_000_000 + index / 25}.jpg").write_bytes(JPEG)
    return path


def stack(path, count):
    cv2.imwritemulti(f"{path}.tif", [IMAGE[:120, :160, 0].astype(np.uint16)] * count)
    return f"{path}.tif"


def bag(path, payloads, form="jpeg"):
    from rosbags.rosbag2 import StoragePlugin, Writer

    store, kind = messages.typestore(), messages.COMPRESSED_IMAGE
    with Writer(path, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        connection = writer.add_connection("/image/compressed", kind, typestore=store)
        for index, data in enumerate(payloads, 1):
            header = messages.header_message(bag_class, index * 40_000_000, "")
            writer.write(connection, index * 40_000_000, store.serialize_cdr(bag_class(kind)(header, form, data), kind))
    return path


def packed_bag(path, count):
    (file,) = bag(path, [JPEG] * count).glob("*.mcap")
    Path(f"{file}.zstd").write_bytes(zstd.compress(file.read_bytes()[: file.stat().st_size * 99 // 100]))
    file.unlink()
    return path


def h264_bag(path, count):
    import av

    encoder = av.CodecContext.create("libx264", "w")
    (encoder.width, encoder.height), encoder.pix_fmt, encoder.options = SIZE, "yuv420p", {"tune": "zerolatency"}
    frames = (av.VideoFrame.from_ndarray(np.roll(IMAGE, index, 1), "bgr24") for index in range(30))
    packets = [np.frombuffer(bytes(packet), np.uint8) for frame in frames for packet in encoder.encode(frame)]
    return bag(path, packets * (count // 30), "h264")


def table(path, count):
    rows = (f"{n},-1,{25 * i}.25,{n % 99}.5,20,60,0.9\n" for n in range(1, count + 1) for i in range(PEOPLE))
    path.write_text("".join(rows))
    return path


def yolo(path, count):
    path.mkdir()
    for number in range(1, count + 1):
        (path / f"clip_{number}.txt").write_text("".join(f"0 0.{i}5 0.5 0.05 0.2 0.9\n" for i in range(PEOPLE)))
    return path


def coco(path, count):
    boxes = [{"image_id": n // PEOPLE + 1, "bbox": [n % 290, 9, 20, 60], "score": 0.9} for n in range(count * PEOPLE)]
    path.with_suffix(".json").write_text(json.dumps(boxes))
    return path.with_suffix(".json")


def cvat(path, count):
    boxes = "".join(f'<box frame="{n}" outside="0" xtl="5.5" ytl="9" xbr="25" ybr="70"/>\n' for n in range(count))
    tracks = "".join(f'<track id="{i}" label="person">\n{boxes}</track>\n' for i in range(PEOPLE))
    path.with_suffix(".xml").write_text(f"<annotations>\n{tracks}</annotations>")
    return path.with_suffix(".xml")


IMAGES = {
    "MP4": video,
    "Folder named by time": folder,
    "TIFF stack": stack,
    "Bag of JPEGs": lambda path, count: bag(path, [JPEG] * count),
    "Bag, zstd, cut off": packed_bag,
    "Bag of H.264": h264_bag,
}
BOXES = {"MOT text": table, "YOLO labels": yolo, "COCO JSON": coco, "CVAT XML": cvat}


def read(name, path):
    if name in BOXES:
        found = DetectionFile(path)
        return sum(len(found.at(number, SIZE)) > 0 for number in found.numbers)
    return sum(shot.load().size > 0 for shot in open_input(path).shots())


def measure(name, path, warm_up):
    """The frames read, the CPU seconds without imports, and the process's peak in MiB."""
    cv2.setNumThreads(1)
    read(name, warm_up)
    seconds = float("inf")
    for _ in range(2):
        began = time.process_time()
        frames, seconds = read(name, path), min(seconds, time.process_time() - began)
    # Not getrusage, whose peak a process inherits from its parent.
    peak = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    return frames, seconds, int(peak.split()[1]) / 1024


def tenfold(name, write):
    count = LABELLED_FRAMES if name in BOXES else FRAMES
    with tempfile.TemporaryDirectory() as scratch:
        paths = [write(Path(scratch, f"times{each}"), each * count) for each in (1, 10)]
        commands = ([sys.executable, __file__, name, path, paths[0]] for path in paths)
        usual, long = (json.loads(subprocess.check_output(each, stderr=subprocess.DEVNULL)) for each in commands)
    return name, f"{usual[0]}, {long[0]}", usual[1], long[1], long[1] / usual[1], usual[2], long[2]


def inputs():
    import report

    heads = ["Input", "Frames", "CPU s", "CPU s, tenfold", "Ratio", "Peak MiB", "Peak MiB, tenfold"]
    report.table("Ten times the input", heads, (tenfold(*each) for each in (IMAGES | BOXES).items()))


if __name__ == "__main__":
    print(json.dumps(measure(*sys.argv[1:])))
