"""The same boxes in every form that detectors and labelling tools write."""

import json
import shutil

import numpy as np
import pytest
from footage_makers import mutations, numbered

from mot_ros import InputError
from mot_ros.core import limits
from mot_ros.evaluation.truth import read_truth
from mot_ros.io.inputs.annotations import coco, yolo
from mot_ros.io.inputs.detections import DetectionFile
from support import DATA, Heard, footage, write_folder

SIZE = WIDTH, HEIGHT = 640, 480
FIRST, LAST = 3, 22


def scene(seed, cars=True):
    """Rows of frame, id, box from 0, score and class: two people who cross from edge to edge, and a car."""
    rng, rows = np.random.default_rng(seed), []
    for identity, name in enumerate(["person", "person", "car"][: 2 + cars], 1):
        width, height, top = rng.integers((20, 60, 0), (60, 150, 300)).tolist()
        lefts = np.linspace(0, WIDTH - width, LAST - FIRST + 1).round()[:: (-1) ** identity].tolist()
        rows += [(n, identity, x, top, width, height, 1 - identity / 8, name) for n, x in enumerate(lefts, FIRST)]
    return sorted(rows)


def table(header, row, name="boxes.txt"):
    def write(folder, rows):
        lines = [",".join(map(str, row(*each))) for each in rows]
        (folder / name).write_text("\n".join([header, *lines]))
        return folder / name

    return write


def shares(x, y, w, h):
    return (x + w / 2) / WIDTH, (y + h / 2) / HEIGHT, w / WIDTH, h / HEIGHT


def labels(name, tail=lambda identity, score: (score, identity), classes=("person", "car"), place="labels"):
    def write(folder, rows):
        (folder / "set" / place).mkdir(parents=True)
        if classes[0] != "person":
            (folder / "set" / "obj.names").write_text("\n".join(classes))
        for n, i, *box, score, kind in rows:
            with open(folder / "set" / place / f"{name(n)}.txt", "a") as file:
                print(classes.index(kind), *shares(*box), *tail(i, score), file=file)
        return folder / "set"

    return write


def coco_results(folder, rows):
    made = [
        {"image_id": n, "category_id": 1 if kind == "person" else 3, "bbox": box, "score": score, "track_id": i}
        for n, i, *box, score, kind in rows
    ]
    (folder / "boxes.json").write_text(json.dumps(made))
    return folder / "boxes.json"


def coco_set(folder, rows):
    images = [
        {"id": 100 - n, "file_name": f"a/frame_{n - 1:06}.PNG", "width": WIDTH, "height": HEIGHT}
        for n in range(1, LAST + 1)
    ]
    made = [
        {"image_id": 100 - n, "category_id": 1 + (kind == "person"), "bbox": box, "attributes": {"track_id": i}}
        for n, i, *box, _, kind in rows
    ]
    categories = [{"id": 1, "name": "car"}, {"id": 2, "name": "Person"}]
    (folder / "boxes.json").write_text(json.dumps({"annotations": made, "images": images, "categories": categories}))
    return folder / "boxes.json"


def cvat_video(folder, rows):
    lines = ['<?xml version="1.0" encoding="utf-8"?>', "<annotations>"]
    for identity, kind in sorted({(row[1], row[-1]) for row in rows}):
        lines.append(f'<track id="{identity}" label="{kind}">')
        for n, _, x, y, w, h, *_ in (row for row in rows if row[1] == identity):
            lines.append(f'<box frame="{n - 1}" outside="0" xtl="{x}" ytl="{y}" xbr="{x + w}" ybr="{y + h}"/>')
        lines.append(f'<box frame="{LAST}" outside="1" xtl="1" ytl="1" xbr="9" ybr="9"/></track>')
    (folder / "annotations.xml").write_text("\n".join([*lines, "</annotations>"]))
    return folder / "annotations.xml"


def cvat_images(folder, rows):
    text = "<annotations>"
    for n, _, x, y, w, h, _, kind in rows:
        text += f'<image id="{n - 1}" width="{2 * WIDTH}" height="{2 * HEIGHT}"><box label="{kind}" xtl="{2 * x}" '
        text += f'ytl="{2 * y}" xbr="{2 * (x + w)}" ybr="{2 * (y + h)}"/></image>\n'
    (folder / "a.xml").write_text(text + "</annotations>")
    return folder / "a.xml"


def cvat_mot(folder, rows):
    (folder / "export" / "gt").mkdir(parents=True)
    (folder / "export" / "gt" / "labels.txt").write_text("car\nPedestrian")
    row = lambda n, i, x, y, w, h, _, kind: (n, i, x + 1, y + 1, w, h, 1, 1 + (kind == "person"), 1.0)  # noqa: E731
    table("", row, "gt/gt.txt")(folder / "export", rows)
    return folder / "export"


def zipped(write):
    return lambda folder, rows: shutil.make_archive(str(folder / "export"), "zip", write(folder, rows))


def corners(n, i, x, y, w, h, score, _):
    return n, i, x + 1, y + 1, x + w + 1, y + h + 1, score


def centres(n, i, x, y, w, h, score, _):
    return n, i, x + w / 2 + 1, y + h / 2 + 1, w, h, score


BY_VALUES = {
    "corners": table("", corners),
    "corners, no id": table("", lambda *row: np.delete(corners(*row), 1)),
    "centres": table("frame,id,x,y,w,h,score", centres),
    "centres from 0 to 1": table("", lambda n, i, *rest: (n, i, *shares(*rest[:4]), rest[4])),
}
BY_HEADER = {
    "plain": table("", lambda n, i, x, y, w, h, score, _: (n, i, x + 1, y + 1, w, h, score)),
    "x1": table("frame,id,x1,y1,x2,y2,score", corners),
    "x0": table("# frame,id,x0,y0,x1,y1,conf", corners),
    "x_center": table("Frame,Track ID,X Center (px),Y Center (px),Width,Height,Confidence", centres),
    "left from 0 to 1": table(
        "frame,left,top,width,height", lambda n, i, x, y, w, h, *_: (n, x / WIDTH, y / HEIGHT, w / WIDTH, h / HEIGHT)
    ),
}
WITH_CLASSES = {
    "pandas": table(",name,xmin,ymin,xmax,ymax,frame,track_id", lambda *r: (0, r[-1], *corners(*r)[2:6], *r[:2])),
    "yolo": labels(lambda n: f"walk2_{n}"),
    "yolo, no score": labels(lambda n: f"{n:06}", lambda identity, _: (identity,)),
    "coco results": coco_results,
    "coco set": coco_set,
    "cvat video": cvat_video,
    "cvat mot": cvat_mot,
    "cvat zip": zipped(cvat_mot),
    "cvat yolo": zipped(labels(lambda n: f"frame_{n - 1:06}", classes=("car", "person"), place="obj_train_data")),
}
FORMS = BY_VALUES | BY_HEADER | WITH_CLASSES | {"cvat images": cvat_images}


def boxes_of(path, *arguments):
    found = DetectionFile(path, *arguments)
    return np.array(sorted((n, *box) for n in found.numbers for box in found.at(n, SIZE).boxes.round(6).tolist()))


def people(rows):
    return np.array(sorted((n, *box) for n, _, *box, _, kind in rows if kind == "person"))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_detections(form, seed, tmp_path):
    has_car = form not in BY_VALUES | BY_HEADER
    rows, notices = scene(seed, has_car), Heard()
    assert boxes_of(FORMS[form](tmp_path, rows), notices) == pytest.approx(people(rows))
    assert bool(notices.about("going by")) == (form in BY_VALUES)
    assert bool(notices.about("several classes")) == has_car


@pytest.mark.parametrize("form", WITH_CLASSES)
def test_every_form_gives_the_same_truth(form, tmp_path):
    rows, notices = scene(0), Heard()
    (tmp_path / "seqinfo.ini").write_text(f"[Sequence]\nimWidth={WIDTH}\nimHeight={HEIGHT}")
    truth = read_truth(WITH_CLASSES[form](tmp_path, rows), notices)[0]
    scored = sorted(truth[truth[:, 6] != 0, :6].tolist())
    assert np.array(scored) == pytest.approx(np.array([row[:6] for row in rows if row[-1] == "person"]))
    assert notices.about("alone is scored")


def test_classes_can_be_chosen(tmp_path):
    path = coco_set(tmp_path, scene(0))
    assert [len(DetectionFile(path, Heard(), each).at(5, SIZE)) for each in ("car", "2", "", "dog")] == [1, 2, 3, 3]
    assert sorted(DetectionFile(path, Heard(), "car, person").at(5, SIZE).labels) == ["Person", "Person", "car"]


def test_labels_are_numbered_by_the_images_beside_them(tmp_path):
    rows, name = scene(0), lambda n: f"{1_700_000_000 + n / 25:.2f}".rstrip("0").ljust(12, "0")
    path = labels(name)(tmp_path, rows)
    with pytest.raises(InputError, match="images in a folder beside"):
        DetectionFile(path)
    for image in list(write_folder(path / "images", map(numbered, range(LAST))).iterdir()):
        image.rename(image.with_stem(name(int(image.stem))))
    assert boxes_of(path, Heard()) == pytest.approx(people(rows))


def test_a_sequences_truth_is_not_taken_for_its_detections(tmp_path):
    folder = cvat_mot(tmp_path, scene(0))
    (folder / "seqinfo.ini").write_text("[Sequence]")
    with pytest.raises(InputError, match="no det/det"):
        DetectionFile(folder)
    (folder / "det").mkdir()
    BY_HEADER["plain"](folder / "det", scene(1, False))
    assert boxes_of(folder) == pytest.approx(people(scene(1)))


def test_a_large_box_near_the_origin_is_not_taken_for_corners(tmp_path):
    rows = [(n, 1, 90 - 3 * n, 40 - n, 100 + 4 * n, 200 + 8 * n, 1, "person") for n in range(1, 25)]
    assert boxes_of(BY_HEADER["plain"](tmp_path, rows), Heard()) == pytest.approx(people(rows))


@footage
def test_no_stretch_of_real_detections_is_taken_for_another_form(tmp_path):
    sizes = {"PETS09-S2L1": (768, 576), "TUD-Stadtmitte": (640, 480)}
    for path in DATA.glob("mot/*/[dg]*/[dg]*.txt"):
        lines, size = path.read_text().splitlines(), sizes.get(path.parts[-3], (1920, 1080))
        for part in (lines, *(lines[start : start + 40] for start in range(0, len(lines) - 40, len(lines) // 20))):
            (tmp_path / "d.txt").write_text("\n".join(part))
            DetectionFile(tmp_path / "d.txt", notices := Heard()).at(1, size)
            assert not notices.about("x1") and not notices.about("cx") and not (part is lines and notices.lines)


@pytest.mark.parametrize("form", ["x1", "pandas", "yolo", "coco results", "coco set", "cvat video", "cvat zip"])
def test_damaged_files_read_or_fail_cleanly(form, tmp_path):
    path, refused = tmp_path / FORMS[form](tmp_path, scene(0)[:6]), 0
    file = next(path.rglob("*.txt")) if path.is_dir() else path
    for data in mutations(file.read_bytes(), 200):
        file.write_bytes(data)
        try:
            boxes_of(path, Heard())
        except InputError as error:
            refused += 1
            assert path.name in str(error) and "\n" not in str(error)
    assert refused > 30


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(coco, "MAX_BYTES", 100)
    monkeypatch.setattr(yolo, "MAX_FILES", 10)
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", 100)
    for form in ("x1", "yolo", "coco set", "cvat video", "cvat zip"):
        with pytest.raises(InputError, match="over"):
            DetectionFile(FORMS[form](tmp_path, scene(0)))
