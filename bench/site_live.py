"""Four cameras and a site node on this machine: frames used, delay, and what a camera sends."""

import gc
import os
import sys
import time

import numpy as np
import yaml
from geometry_msgs.msg import PoseArray
from live import ros
from measures import ROOT
from report import OUTPUT, table

from mot_ros.msg import Observations
from mot_ros.ros import conversions
from mot_ros.scene.site import room
from mot_ros.site.calibration_file import calibration_text

sys.path.append(str(ROOT / "test" / "nodes"))
from harness import Rig, header, seconds_of, wait_until
from launch_line import launch

RATE, SECONDS, PEOPLE = 15, 8, 10


def _cpu_seconds(rig):
    fields = (open(f"/proc/{each.pid}/stat").read().split() for each in rig.processes.values())  # noqa: SIM115
    return sum(int(each[13]) + int(each[14]) for each in fields) / os.sysconf("SC_CLK_TCK")


def _measure(frames, detector):
    rig, delays, sizes = Rig(OUTPUT), [], []
    rig.node.destroy_subscription(next(each for each in rig.node.subscriptions if each.topic_name.endswith("tracks")))
    rig.node.create_subscription(
        PoseArray, "people", lambda it: delays.append((time.time() - seconds_of(it), len(it.poses))), 100
    )
    rig.node.create_subscription(Observations, "cam1/observations", lambda it: sizes.append(len(it)), 100, raw=True)
    topics = {"visible/image": 0} | ({"detections": 1} if detector == "topic" else {})
    cameras = [
        (rig.offer(f"{name}/{topic}", type(own[0][kind])), [each[kind] for each in own], place / len(frames))
        for place, (name, own) in enumerate(frames.items())
        for topic, kind in topics.items()
    ]
    launch(rig, f"ros2 launch mot_ros site.launch.py site:={OUTPUT / 'site.yaml'} detector:={detector}")
    rig.connect(*rig.publishers)

    def play(indices):
        """The cameras share no trigger: their frames are spread over the period."""
        began = time.time()
        for count, index in enumerate(indices):
            for publisher, own, phase in cameras:
                due = began + (count + phase) / RATE
                time.sleep(max(due - time.time(), 0))
                own[index].header = header(due)
                publisher.publish(own[index])

    def used():
        time.sleep(2.5)
        return int(rig.status("site_node")["used frames"])

    forth = range(RATE * SECONDS)
    wait_until(lambda: play(forth[RATE::-1]) or delays, 300, "people")
    play(forth[::-1])
    before, first, cpu = used(), len(delays), _cpu_seconds(rig)
    sizes.clear()
    play([*forth, *forth[::-1]])
    cpu, seconds = _cpu_seconds(rig) - cpu, 2 * SECONDS
    share, (late, people) = (used() - before) / (len(frames) * RATE * seconds), np.array(delays[first:]).T
    rig.close()
    cells = 100 * share, *1000 * np.percentile(late, [50, 99]), sum(sizes) / seconds / 1000, cpu / seconds
    return f"`{detector}`", *cells, np.median(people)


def site_live(detectors=("topic", "auto")):
    scene, frames = room(4, PEOPLE, SECONDS), {}
    for name, drive in scene.cameras.items():
        (OUTPUT / f"{name}.yaml").write_text(calibration_text(drive.camera_at(0)))
        frames[name] = [
            (
                conversions.image_message(drive.visible(at), header(0)),
                conversions.found_message(drive.detections(at), header(0)),
            )
            for at in np.arange(RATE * SECONDS) / RATE
        ]
    cameras = {name: {"calibration": f"{name}.yaml"} for name in scene.cameras}
    (OUTPUT / "site.yaml").write_text(yaml.safe_dump({"cameras": cameras}))
    gc.freeze()
    heads = ["Detector", "Frames used (%)", "Median (ms)", "99th percentile (ms)", "A camera (kB/s)", "Cores", "People"]
    with ros():
        title = f"A live site: four cameras at 640x360 and {RATE} Hz, {PEOPLE} people"
        table(title, heads, (_measure(frames, detector) for detector in detectors))
