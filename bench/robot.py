"""People in metres from a moving platform: real drives, the generated drive, and what TF and depth cost live."""

import gc
import sys
import time

import numpy as np
from measures import DATA, ROOT, quiet, settings_with
from report import OUTPUT, table

from mot_ros import Pipeline, TrackState, open_input, run
from mot_ros.core import boxes
from mot_ros.evaluation.tracking import overlapping_pairs, read_labelled, score_tracks
from mot_ros.io import messages, mot
from mot_ros.scene.drive import CAMERA_FRAME, Drive
from mot_ros.scene.routes import Mount

sys.path.append(str(ROOT / "test"))
from driving import CHI2_95, extra_ids, millimetres, position_errors, speeds_of, track_generated

DRIVES = ("KITTI-15", "KITTI-16", "KITTI-19a")
NEAR = 20.0


def track_drive(name, values, bag="bag"):
    """The reported tracks of each frame, by its number."""
    pipeline = Pipeline(settings_with({"detector": "topic", **values}), quiet())
    return {
        result.pair.number: [track for track in result.tracks if track.state != TrackState.TENTATIVE]
        for result in run(pipeline, open_input(DATA / "robot" / name / bag))
    }


def hota(name, frames):
    rows = [[number, track.id, *track.box, 1, -1, -1, -1] for number, tracks in frames.items() for track in tracks]
    return score_tracks(read_labelled(DATA / "robot" / name / "gt.txt"), np.array(rows, float))["HOTA"]


def errors_in_metres(name, frames):
    """The median errors of position and velocity, and the percentage of true positions in the 95% ellipse."""
    people = {(row[0], row[1]): row[2:] for row in np.loadtxt(DATA / "robot" / name / "people.txt", delimiter=",")}
    errors = []
    for number, true in mot.by_frame(read_labelled(DATA / "robot" / name / "gt.txt")):
        tracks = frames.get(number, [])
        for row, column in overlapping_pairs(boxes.iou(true[:, mot.BOX], boxes.stack(each.box for each in tracks))):
            person, location = people.get((number, true[row, mot.ID])), tracks[column].location
            if person is not None and person[5] <= NEAR and np.isfinite(person[3]):
                off = location.position[:2] - person[:2]
                inside = off @ np.linalg.solve(location.covariance[:2, :2], off) <= CHI2_95
                errors.append([np.linalg.norm(off), np.linalg.norm(location.velocity[:2] - person[3:5]), inside])
    errors = np.array(errors)
    return float(np.median(errors[:, 0])), float(np.median(errors[:, 1])), 100 * float(errors[:, 2].mean())


def real_drive(name, bag="bag"):
    began = time.process_time()
    frames = track_drive(name, {"geometry.fixed_frame": "odom"}, bag)
    milliseconds = 1000 * (time.process_time() - began) / len(frames)
    return (*errors_in_metres(name, frames), hota(name, frames), hota(name, track_drive(name, {})), milliseconds)


def generated_drive(mount, depth_rate, seeds=range(5)):
    errors, speeds, extra = [], [], 0
    for seed in seeds:
        drive = Drive(seed, mount=mount)
        matches = track_generated(drive, drive.recording(depth_rate=depth_rate, images=False))
        errors += position_errors(drive, matches).tolist()
        speeds += speeds_of(matches, 1).tolist()
        extra += extra_ids(matches)
    return (*np.percentile(errors, [50, 95]).tolist(), *np.percentile(speeds, [50, 95]).tolist(), extra / len(seeds))


def robot():
    rows = [(name, *real_drive(name)) for name in DRIVES]
    rows.append(("**Mean**", *np.mean([row[1:] for row in rows], axis=0).tolist()))
    rows.append(("KITTI-16 with a lidar", *real_drive("KITTI-16", "bag_with_scan")))
    heads = ["Drive", "Position (m)", "Velocity (m/s)", "In the 95% ellipse (%)", "HOTA", "Without TF", "ms a frame"]
    table("Real drives, from detections and TF", heads, rows)
    mounts = {"Level": Mount(), "Upside down": Mount(roll=180), "0.3 m high, looking up": Mount(0.3, -15)}
    heads = ["Mount", "Depth", "Position within 8 m: median (m)", "95th percentile (m)"]
    heads += ["Speed of someone standing: median (m/s)", "95th percentile (m/s)", "Extra ids a drive"]
    rows = (
        (name, "yes" if rate else "no", *generated_drive(mount, rate))
        for name, mount in mounts.items()
        for rate in (15, 0)
    )
    table("The generated drive, from detections and TF, over 5 seeds", heads, rows)


def _live_run(frames, placed, seconds):
    """Dropped frames, the delay's median and 99th percentile, and the memory a third of the way in and at the end."""
    from live import RATE, Rig, header, resident_megabytes
    from sensor_msgs.msg import CameraInfo
    from tf2_msgs.msg import TFMessage
    from vision_msgs.msg import Detection2DArray

    from mot_ros.msg import TrackArray
    from mot_ros.ros import conversions
    from mot_ros.ros.node.base import LATCHED, ros_class

    rig, drive, delays, memory = Rig(OUTPUT), Drive(), [], []
    rig.node.destroy_subscription(next(each for each in rig.node.subscriptions if each.topic_name.endswith("tracks")))

    def note(data):
        whole, nanoseconds = np.frombuffer(data, "<u4", 2, 4).tolist()
        delays.append(1000 * (time.time() - whole - nanoseconds / 1e9))

    rig.node.create_subscription(TrackArray, "tracks", note, 100, raw=True)
    rig.offer("/tf_static", TFMessage, LATCHED).publish(messages.tf_message(ros_class, drive.static_links()))
    tf, info = rig.offer("/tf", TFMessage), rig.offer("visible/camera_info", CameraInfo)
    cameras = [rig.offer("detections", Detection2DArray), rig.offer("visible/image")]
    cameras += [rig.offer("depth/image")] if placed else []
    rig.start_tracker({"detector": "topic"} | ({"geometry.fixed_frame": "odom"} if placed else {}))
    rig.connect("visible/image", "detections", *(["depth/image", "/tf"] if placed else []))
    span, calibration = (len(frames) - 1) / RATE, conversions.camera_info_message(drive.camera)

    def there_and_back(at):
        return span - abs(at % (2 * span) - span)

    poses = [messages.tf_message(ros_class, drive.links(tick / 100)) for tick in range(round(100 * span) + 1)]
    events = [(tick / RATE, True) for tick in range(seconds * RATE)]
    events += [(tick / 100, False) for tick in range(-5, 100 * seconds * placed)]
    began = time.time() + 0.1
    for at, is_frame in sorted(events):
        time.sleep(max(began + at - time.time(), 0))
        stamped = header(time.time(), CAMERA_FRAME)
        if is_frame:
            for camera, message in zip(cameras, frames[round(there_and_back(at) * RATE)]):
                message.header = stamped
                camera.publish(message)
            info.publish(calibration)
        elif placed:
            message = poses[round(100 * there_and_back(at))]
            for transform in message.transforms:
                transform.header.stamp = stamped.stamp
            tf.publish(message)
        if is_frame and round(at * RATE) in (seconds * RATE // 3, seconds * RATE - 1):
            memory.append(resident_megabytes(rig.processes["tracker_node"].pid))
    time.sleep(0.5)
    rig.close()
    return seconds * RATE - len(delays), *np.percentile(delays, [50, 99]).tolist(), *memory


def robot_live(seconds=60):
    from live import RATE, header, ros

    from mot_ros.ros import conversions

    drive, frames = Drive(), []
    for at in np.arange(4 * RATE) / RATE:
        images = (
            conversions.image_message(each, header(0)) for each in (drive.visible(at), millimetres(drive.depth(at)))
        )
        frames.append([conversions.found_message(drive.detections(at), header(0)), *images])
    gc.freeze()
    heads = [
        "Input",
        "Dropped",
        "Median (ms)",
        "99th percentile (ms)",
        f"Memory at {seconds // 3} s (MB)",
        "At the end (MB)",
    ]
    names = {False: "Images and detections", True: "With TF at 100 Hz and 640x480 depth"}
    with ros():
        rows = ((name, *_live_run(frames, placed, seconds)) for placed, name in names.items())
        table(f"The generated drive live, {seconds} s at {RATE} Hz", heads, rows)
