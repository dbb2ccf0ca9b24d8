"""Runs of `mot-ros site` and `mot-ros calibrate`, and their scores. The benchmarks and the tests share these."""

import collections
import contextlib
import dataclasses
import io
import itertools

import numpy as np
import yaml
from measures import DATA, quiet

from mot_ros import Settings, open_input
from mot_ros.cli.main import main
from mot_ros.core.atomic import Outputs
from mot_ros.evaluation.floor import PLACE, score_floor
from mot_ros.evaluation.tracking import overlapping_pairs
from mot_ros.io import mot
from mot_ros.io.inputs.calibration import read_calibration
from mot_ros.io.outputs.video import open_video
from mot_ros.people.fusion.floor import Floor
from mot_ros.scene.site import turning_robot
from mot_ros.site import offline
from mot_ros.site.calibration_file import calibration_text
from mot_ros.site.file import read_area, read_site
from mot_ros.site.generated import open_scene

SITES, PETS = DATA / "sites", DATA / "mot" / "PETS09-S2L1"
PETS_RATE = 7
HALVES = {"left": (0, 330), "right": (430, 768)}
"""Columns of the picture. The gap between them is about 3 m wide."""
TINT = 1.0, 0.8, 0.68
"""Gains of blue, green and red: another make of camera, darker and colder."""


def command(*words):
    with contextlib.redirect_stdout(io.StringIO()):
        assert main([str(word) for word in words]) == 0


def people_of(site_file, output):
    command("site", site_file, "-o", output)
    return mot.read_rows(output)


def site_scores(folder, output):
    rows = people_of(folder / "site.yaml", output)
    return score_floor(mot.read_rows(folder / "gt.txt"), rows, read_area(folder / "site.yaml"))


def thinned(name, step, folder):
    """A site of detections with only one frame in `step`."""
    folder.mkdir(parents=True, exist_ok=True)
    document = yaml.safe_load((SITES / name / "site.yaml").read_text())
    for camera in document["cameras"].values():
        camera |= {"fps": camera["fps"] / step, "calibration": str(SITES / name / camera["calibration"])}
    for file in ("gt.txt", *(camera["detections"] for camera in document["cameras"].values())):
        rows = np.loadtxt(SITES / name / file, delimiter=",")
        rows = rows[(rows[:, 0] - 1) % step == 0]
        rows[:, 0] = (rows[:, 0] - 1) // step + 1
        np.savetxt(folder / file, rows, "%g", ",")
    (folder / "site.yaml").write_text(yaml.safe_dump(document, sort_keys=False))
    return folder


def cut_in_two(folder, tint=(1.0, 1.0, 1.0)):
    """PETS's video as two cameras, of which the right one has `tint`. Returns the site file."""
    whole, cameras = read_site(SITES / "PETS09-S2L1" / "site.yaml").cameras[0].model, {}
    with Outputs() as outputs:
        videos = {name: open_video(outputs, folder / f"{name}.mp4", PETS_RATE) for name in HALVES}
        for name, (left, right) in HALVES.items():
            matrix = whole.matrix - left * np.eye(3, k=2)
            half = dataclasses.replace(whole, size=(right - left, whole.size[1]), matrix=matrix)
            outputs.text(folder / f"{name}.yaml")(calibration_text(half))
            cameras[name] = {"input": f"{name}.mp4", "fps": PETS_RATE, "calibration": f"{name}.yaml"}
        outputs.text(folder / "site.yaml")(yaml.safe_dump({"version": 1, "cameras": cameras}))
        for index, shot in enumerate(open_input(PETS).shots()):
            image = shot.load()
            for name, (left, right) in HALVES.items():
                half = image[:, left:right] * (tint if name == "right" else 1)
                videos[name](half.astype(np.uint8), index / PETS_RATE)
    return folder / "site.yaml"


def crossings(rows, halves=HALVES):
    """For each true crossing of the gap: the id in the last second before it, and in the two after. 0: none."""
    truth, found, visits = mot.read_rows(PETS / "gt" / "gt.txt"), dict(mot.by_frame(rows)), {}
    for frame, true in mot.by_frame(truth):
        ours = found.get(frame, rows[:0])
        likeness = 1 - np.linalg.norm(true[:, None, PLACE] - ours[:, PLACE], axis=2) / 2
        ids = {row: int(ours[column, mot.ID]) for row, column in overlapping_pairs(likeness.clip(0))}
        for row, (_, person, x, _, width, *_) in enumerate(true):
            for name, (left, right) in halves.items():
                if left <= x and x + width <= right:
                    own = visits.setdefault(person, [])
                    own += [] if own and own[-1][0] == name else [(name, [])]
                    own[-1][1].append(ids.get(row, 0))

    def usual(ids):
        return max(counts := collections.Counter(filter(None, ids)), key=counts.get, default=0)

    return [
        (usual(before[-PETS_RATE:]), usual(after[: 2 * PETS_RATE]))
        for own in visits.values()
        for (_, before), (_, after) in itertools.pairwise(own)
    ]


def calibration_errors(points, output, *flags):
    """How far from PETS's own calibration ours puts each true box's feet, in metres, and our camera."""
    command("calibrate", PETS / "video.mp4", "--points", points, "-o", output, *flags)
    boxes, ours = mot.read_rows(PETS / "gt" / "gt.txt")[:, mot.BOX], read_calibration(output)
    feet, theirs = boxes[:, :2] + boxes[:, 2:] * (0.5, 1), read_calibration(PETS / "View_001.xml")
    return np.linalg.norm(ours.to_ground(feet) - theirs.to_ground(feet), axis=1), ours


def target_through_a_turn(seed, images=True):
    """The ids that the robot's two cameras give to whoever starts ahead of it, and the share of frames with one."""
    scene, floor, ids = turning_robot(seed), Floor(notices=quiet()), []
    _, feeds = open_scene(scene, Settings(), images)
    for frame in offline.run(feeds, floor, quiet()):
        place = scene.cameras["front"].walkers[1].position(frame.time)
        near = [each.id for each in frame.tracks if np.linalg.norm(each.location.position - place) < 1]
        ids.append(near[0] if near else 0)
    return [identity for identity, _ in itertools.groupby(ids) if identity], np.mean(np.array(ids) != 0)
