"""The generated drive as a bag and through the pipeline, and depth as its drivers publish it."""

import struct

import cv2
import numpy as np

from mot_ros import Pipeline, Settings, TrackState, run
from mot_ros.core import boxes
from mot_ros.evaluation.tracking import overlapping_pairs
from mot_ros.geometry.scan import Scan
from mot_ros.io import messages
from mot_ros.io.outputs.bag import bag_class
from mot_ros.io.recording import Found, Links
from mot_ros.scene.drive import CAMERA_FRAME, FIXED_FRAME, START_NS
from support import Heard, bag_image, write_bag

CHI2_95 = 5.991


def millimetres(metres):
    return np.rint(1000 * metres).astype(np.uint16)


def compressed_depth(metres, encoding):
    """The format and the bytes of a compressedDepth message, at its default reach of 10 m and quantisation of 100."""
    scale = 100.0 * 101.0
    offset = 1 - scale / 10.0
    if encoding == "16UC1":
        image = millimetres(metres)
    else:
        image = np.where((metres > 0) & (metres < 10), scale / np.maximum(metres, 0.2) + offset, 0).astype(np.uint16)
    data = struct.pack("<iff", 0, scale, offset) + cv2.imencode(".png", image)[1].tobytes()
    return f"{encoding}; compressedDepth png", data


def _make(kind, *fields):
    return bag_class(kind.replace("/", "/msg/"))(*fields)


def camera_info(camera, header):
    lens = "plumb_bob", np.zeros(5), camera.matrix.ravel(), np.eye(3).ravel(), (camera.matrix @ np.eye(3, 4)).ravel()
    whole = _make("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
    return _make("sensor_msgs/CameraInfo", header, *camera.size[::-1], *lens, 0, 0, whole)


def _detections(detections, header):
    nowhere = _make("geometry_msgs/Point", 0, 0, 0), _make("geometry_msgs/Quaternion", 0, 0, 0, 1)
    pose = _make("geometry_msgs/PoseWithCovariance", _make("geometry_msgs/Pose", *nowhere), np.zeros(36))
    found = []
    for (x, y, *size), score in zip(boxes.centred(detections.boxes), detections.scores):
        box = _make(
            "vision_msgs/BoundingBox2D", _make("vision_msgs/Pose2D", _make("vision_msgs/Point2D", x, y), 0), *size
        )
        guess = _make(
            "vision_msgs/ObjectHypothesisWithPose", _make("vision_msgs/ObjectHypothesis", "person", score), pose
        )
        found.append(_make("vision_msgs/Detection2D", header, [guess], box, ""))
    return _make("vision_msgs/Detection2DArray", header, found)


def drive_bag(path, drive, recording, namespace=""):
    with write_bag(path) as write:
        info = camera_info(drive.camera, messages.header_message(bag_class, START_NS, CAMERA_FRAME))
        write("/camera/camera_info", info, START_NS)
        for item in recording.everything():
            if isinstance(item, Links):
                topic = namespace + ("/tf_static" if item.links[0].static else "/tf")
                write(topic, messages.tf_message(bag_class, item.links), item.arrival_ns)
                continue
            if isinstance(item, Scan):
                write("/scan", messages.scan_message(bag_class, item), item.arrival_ns)
                continue
            header = messages.header_message(bag_class, item.stamp_ns, CAMERA_FRAME)
            if isinstance(item, Found) or item.blank_size:
                topic, message = "/detections", _detections(item.detections, header)
            elif item.camera:
                topic, message = "/camera/image_raw", bag_image(item.load(), item.stamp_ns)
            else:
                form, data = compressed_depth(item.load(), "16UC1")
                topic = "/camera/aligned_depth/image_raw/compressedDepth"
                message = _make("sensor_msgs/CompressedImage", header, form, np.frombuffer(data, np.uint8))
            message.header = header
            write(topic, message, item.arrival_ns)
    return path


def track_generated(drive, recording, values=None, notices=None):
    """For each true box that a seen track covers: the time, the walker's id, the track, and the range."""
    settings = Settings().with_values({"detector": "topic", "geometry.fixed_frame": FIXED_FRAME, **(values or {})})
    pipeline, matches = Pipeline(settings, notices or Heard()), []
    pipeline.calibrate(drive.camera)
    for result in run(pipeline, recording):
        time = result.frame.stamp
        truth, tracks = drive.truth(time), [track for track in result.tracks if track.state == TrackState.CONFIRMED]
        for row, column in overlapping_pairs(
            boxes.iou(boxes.stack(truth.values()), boxes.stack(each.box for each in tracks))
        ):
            walker = list(truth)[row]
            away = drive.walkers[walker].position(time) - drive.camera_at(time).position
            matches.append((time, walker, tracks[column], np.linalg.norm(away[:2])))
    return matches


def position_errors(drive, matches, within=8.0):
    return np.array(
        [
            np.linalg.norm((track.location.position - drive.walkers[walker].position(time))[:2])
            for time, walker, track, distance in matches
            if distance <= within
        ]
    )


def speeds_of(matches, walker):
    return np.array([np.linalg.norm(track.location.velocity) for _, own, track, _ in matches if own == walker])


def extra_ids(matches):
    return len({(walker, track.id) for _, walker, track, _ in matches}) - len({match[1] for match in matches})
