"""`mot-ros site`, its file, and `mot-ros eval` on the floor."""

import json

import cv2
import numpy as np
import pytest
import yaml
from driving import _detections, camera_info
from site_feed import CAMERAS, ROOM

from mot_ros.cli.main import main
from mot_ros.core.errors import InputError
from mot_ros.io import messages, mot
from mot_ros.io.outputs.bag import bag_class
from mot_ros.scene.drive import CAMERA_FRAME, START_NS
from mot_ros.scene.site import room, turning_robot
from mot_ros.site.calibration_file import calibration_text
from mot_ros.site.file import read_site
from mot_ros.site.generated import write_site
from support import write_bag, write_folder

CLEAN = """\
version: 1
frame: map
area: [[0, 0], [6.5, 0], [6.5, 9]]
cameras:
  north:
    detections: north.txt
    fps: 25
    calibration: north.yaml
    position: [6.47, -1.56, 2.05]
    orientation: [0.772, 0.215, -0.148, -0.580]
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "north.yaml").write_text(calibration_text(CAMERAS["cam1"]).partition("position")[0])
    (tmp_path / "north.txt").write_text("1,-1,10,10,20,50,1\n")
    return tmp_path


def run(line):
    return main(line.split())


def facts(folder, text):
    (folder / "site.yaml").write_text(text)
    site = read_site("site.yaml", with_inputs=True)
    (camera,) = site.cameras
    pose = camera.pose.position.tolist(), camera.pose.rotation.tolist()
    return site.frame, site.area.tolist(), camera.name, camera.files, camera.fps, pose


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("\n", "\r\n"),
        ("version: 1", "\ufeffVersion: 1.0"),
        ("fps: 25", "FPS: '25 Hz'"),
        ("[6.47, -1.56, 2.05]", "6.47 \u22121.56 2.05"),
        ("[6.47, -1.56, 2.05]", "{x: 6.47, y: -1.56, z: 2.05}"),
        ("north.yaml", "\u201cnorth.yaml\u201d"),
        ("[[0, 0], [6.5, 0], [6.5, 9]]", "[(0, 0), (6.5, 0), (6.5, 9)]"),
    ],
)
def test_a_site_file_as_people_type_it_means_the_same(folder, clean, typed):
    assert facts(folder, CLEAN.replace(clean, typed)) == facts(folder, CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed", "words"),
    [
        ("north.txt", "nord.txt", "nord.txt, does not exist"),
        ("position", "postion", "unknown key 'postion': did you mean 'position'"),
        (CLEAN[CLEAN.index("    position") :], "", "it has no pose"),
        ("0.772, 0.215, -0.148, -0.580", "0, 0, 0, 1", "looks away from the floor"),
        ("2.05", "2050", "2050 m above the floor"),
        ("6.47", "6,47", "'position' must have 3 numbers"),
    ],
)
def test_what_cannot_be_meant_is_refused_by_name_before_any_work(folder, capsys, clean, typed, words):
    (folder / "site.yaml").write_text(CLEAN.replace(clean, typed))
    assert run("site site.yaml -o people.txt") == 2 and not (folder / "people.txt").exists()
    error = capsys.readouterr().err
    assert words in error and "camera 'north'" in error


def test_a_damaged_site_file_is_read_or_refused(folder):
    rng = np.random.default_rng(0)
    for _ in range(150):
        at = rng.integers(len(CLEAN))
        insert = rng.choice(["", ":", "[", "- ", "\n", "nan", "{a: 1}", "\t", "1e999", "~"])
        try:
            assert np.isfinite(facts(folder, CLEAN[:at] + insert + CLEAN[at + rng.integers(6) :])[-1][0]).all()
        except (InputError, AttributeError) as error:
            # `facts` needs an area and a pose, which a file may leave out.
            assert isinstance(error, InputError) or "NoneType" in str(error)


def test_detections_become_people_events_and_a_score(folder, capsys):
    scene = room(3, 4, 6.0, seed=2)
    write_site(scene, folder)
    line = {"from": [0, -6], "to": [0, 6], "inside": [1, 0]}
    (folder / "zones.yaml").write_text(yaml.safe_dump({"units": "metres", "lines": {"middle": line}}))
    assert run("site site.yaml -o people.txt --plot paths.png --zones zones.yaml --events events.jsonl") == 0
    assert "4 people in 60 frames of 3 cameras" in capsys.readouterr().out and cv2.imread("paths.png").std() > 5
    assert run("eval gt.txt people.txt --json") == 0 and json.loads(capsys.readouterr().out)["HOTA"] > 90
    walkers = scene.cameras["cam1"].walkers.values()
    crossed = sum(each.position(0.3)[0] * each.position(5.8)[0] < 0 for each in walkers)
    assert len((folder / "events.jsonl").read_text().splitlines()) == crossed > 0
    assert run("site site.yaml -o cam1.txt") == 2 and "would replace an input" in capsys.readouterr().err


def test_cameras_at_their_own_rates_are_drawn_beside_the_plan_and_blurred(folder):
    write_site(room(3, 5, 1.0, seed=1), folder)
    write_folder(folder / "frames", (ROOM.cameras["cam2"].visible(index / 5) for index in range(5)))
    document = yaml.safe_load((folder / "site.yaml").read_text())
    document["cameras"]["cam2"] = {"input": "frames", "fps": 5, "calibration": "cam2.yaml", "detections": "slow.txt"}
    document["cameras"]["cam2"]["visible_topic"] = "/only/for/the/live/site"
    found = (ROOM.cameras["cam2"].detections(index / 5) for index in range(5))
    rows = (mot.format_row(number, -1, box, 0.9) for number, each in enumerate(found, 1) for box in each.boxes)
    (folder / "slow.txt").write_text("".join(rows))
    (folder / "site.yaml").write_text(yaml.safe_dump(document))
    assert run("site site.yaml -o people.txt --video plain.mp4") == 0
    assert run("site site.yaml -o people.txt --video hidden.mp4 --blur") == 0
    assert (mot.read_rows("people.txt")[:, 0] == 10).sum() == 5
    plain, hidden = (cv2.VideoCapture(name).read()[1] for name in ("plain.mp4", "hidden.mp4"))
    assert plain.shape[1] > 2 * len(plain) and (cv2.absdiff(plain, hidden)[360:, :480] > 40).sum() > 50


def test_a_bags_camera_info_does_not_replace_the_pose_in_the_site_file(folder):
    drive = ROOM.cameras["cam1"]
    with write_bag(folder / "bag") as write:
        for index in range(10):
            header = messages.header_message(bag_class, stamp_ns := START_NS + index * 10**8, CAMERA_FRAME)
            write("/camera_info", camera_info(drive.camera, header), stamp_ns)
            write("/detections", _detections(drive.detections(index / 10), header), stamp_ns)
    (folder / "posed.yaml").write_text(calibration_text(CAMERAS["cam1"]))
    (folder / "site.yaml").write_text(
        yaml.safe_dump({"cameras": {"one": {"input": "bag", "calibration": "posed.yaml"}}})
    )
    assert run("site site.yaml -o people.txt") == 0
    assert len(mot.read_rows("people.txt"))


def test_a_robots_front_and_rear_camera_in_one_bag_keep_the_id_through_a_turn(folder):
    scene = turning_robot()
    with write_bag(folder / "bag") as write:
        for time in np.arange(0, scene.seconds, 0.1):
            stamp_ns = START_NS + round(time * 1e9)
            for name, drive in scene.cameras.items():
                own = {frame: f"{name}_{frame}" for frame in ("camera_link", CAMERA_FRAME)}
                links = drive.links(time)[name == "rear" :] + drive.static_links()[:1]
                links = [
                    it._replace(
                        parent=own.get(it.parent, it.parent), child=own.get(it.child, it.child), stamp_ns=stamp_ns
                    )
                    for it in links
                ]
                header = messages.header_message(bag_class, stamp_ns, own[CAMERA_FRAME])
                write("/tf", messages.tf_message(bag_class, links), stamp_ns)
                write(f"/{name}/camera_info", camera_info(drive.camera, header), stamp_ns)
                write(f"/{name}/detections", _detections(drive.detections(time), header), stamp_ns)
    cameras = {name: {"input": "bag", "detections_topic": f"/{name}/detections"} for name in scene.cameras}
    (folder / "site.yaml").write_text(yaml.safe_dump({"frame": "odom", "cameras": cameras}))
    assert run("site site.yaml -o people.txt") == 0
    rows, walker = mot.read_rows("people.txt"), scene.cameras["front"].walkers[1]
    own = np.array([row for row in rows if np.linalg.norm(row[7:10] - walker.position((row[0] - 1) / 10)) < 1])
    assert len(set(own[:, 1])) == 1 and (np.diff(own[:, 0]) > 10).sum() == 2
