"""The peers, as plain scripts. They run in their own environment, and import nothing of ours.

peers.py sort|bytetrack|ocsort|botsort SEQUENCE OUTPUT DETECTIONS|mog2|YOLOX.onnx
peers.py csrt VIDEO OUTPUT X,Y,W,H

Each prints its milliseconds a frame, without decoding.
"""

import configparser
import sys
import time
from pathlib import Path

import cv2
import numpy as np


def frames(path):
    if (path / "img1").is_dir():
        yield from (cv2.imread(str(each)) for each in sorted((path / "img1").iterdir()))
        return
    video = cv2.VideoCapture(str(path / "video.mp4" if path.is_dir() else path))
    while (read := video.read())[0]:
        yield read[1]


def blobs(subtractor, image):
    mask = cv2.threshold(subtractor.apply(image), 200, 255, cv2.THRESH_BINARY)[1]
    mask = cv2.morphologyEx(cv2.morphologyEx(mask, cv2.MORPH_OPEN, np.ones((3, 3))), cv2.MORPH_CLOSE, np.ones((9, 9)))
    outlines = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    return np.array(
        [(*cv2.boundingRect(each), 1) for each in outlines if cv2.contourArea(each) > mask.size / 1500], float
    ).reshape(-1, 5)


def yolox(path):
    """As its authors run it: padded to 416x416, on ONNX Runtime."""
    import onnxruntime

    session = onnxruntime.InferenceSession(path)
    grids = [(np.indices((416 // step,) * 2)[::-1].reshape(2, -1).T, step) for step in (8, 16, 32)]
    cells, steps = (
        np.vstack([grid for grid, _ in grids]),
        np.vstack([np.full((len(grid), 1), step) for grid, step in grids]),
    )

    def detect(image):
        scale, padded = 416 / max(image.shape[:2]), np.full((416, 416, 3), 114, np.uint8)
        small = cv2.resize(image, None, fx=scale, fy=scale)
        padded[: small.shape[0], : small.shape[1]] = small
        rows = session.run(None, {"images": padded.transpose(2, 0, 1)[None].astype(np.float32)})[0][0]
        centres, sizes = (rows[:, :2] + cells) * steps / scale, np.exp(rows[:, 2:4]) * steps / scale
        found = np.column_stack([centres - sizes / 2, sizes, rows[:, 4] * rows[:, 5]])
        found = found[found[:, 4] > 0.1]
        return found[np.array(cv2.dnn.NMSBoxes(found[:, :4].tolist(), found[:, 4].tolist(), 0.1, 0.45), int)]

    return detect


def many_targets(name, sequence, source):
    import supervision
    import trackers

    info = configparser.ConfigParser()
    info.read(sequence / "seqinfo.ini")
    kind = {
        "sort": "SORTTracker",
        "bytetrack": "ByteTrackTracker",
        "ocsort": "OCSORTTracker",
        "botsort": "BoTSORTTracker",
    }[name]
    tracker, subtractor = (
        getattr(trackers, kind)(frame_rate=info.getfloat("Sequence", "frameRate")),
        cv2.createBackgroundSubtractorMOG2(),
    )
    detect = yolox(source) if source.endswith(".onnx") else lambda image: blobs(subtractor, image)
    table = (
        None
        if source.endswith(("mog2", ".onnx"))
        else np.loadtxt(Path(source).read_text().replace(",", " ").splitlines())
    )
    images = frames(sequence) if table is None or name == "botsort" else [None] * info.getint("Sequence", "seqLength")
    for number, image in enumerate(images, 1):
        began = time.perf_counter()
        found = detect(image) if table is None else table[table[:, 0] == number, 2:7] - (1, 1, 0, 0, 0)
        detections = supervision.Detections(
            np.hstack([found[:, :2], found[:, :2] + found[:, 2:4]]), confidence=found[:, 4]
        )
        tracked = tracker.update(detections, image) if name == "botsort" else tracker.update(detections)
        rows = [
            (number, key, x + 1, y + 1, r - x, b - y)
            for (x, y, r, b), key in zip(tracked.xyxy, tracked.tracker_id)
            if key >= 0
        ]
        yield time.perf_counter() - began, rows


def one_target(video, box):
    tracker = cv2.TrackerCSRT.create()
    for number, image in enumerate(frames(video), 1):
        began = time.perf_counter()
        found, box = (tracker.init(image, box) or True, box) if number == 1 else tracker.update(image)
        yield time.perf_counter() - began, [(number, 1, box[0] + 1, box[1] + 1, *box[2:])] if found else []


if __name__ == "__main__":
    name, path, output, source = sys.argv[1:]
    steps = list(
        one_target(Path(path), tuple(map(int, source.split(","))))
        if name == "csrt"
        else many_targets(name, Path(path), source)
    )
    Path(output).write_text("".join(",".join(map(str, row)) + ",1,-1,-1,-1\n" for _, rows in steps for row in rows))
    print(1000 * np.mean([seconds for seconds, _ in steps[20:]]))
