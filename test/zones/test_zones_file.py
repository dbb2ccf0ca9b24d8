"""The zones file, and the geometry of its rules."""

import re

import cv2
import numpy as np
import pytest

from mot_ros.behaviours.zones.file import read_rules
from mot_ros.behaviours.zones.rules import Shapes
from mot_ros.core.errors import InputError
from mot_ros.geometry.camera import pinhole

CLEAN = """version: 1
units: pixels
lines:
  gate: {from: [300, 100], to: [300, 576], inside: [768, 100], classes: [car, person]}
zones:
  till: {polygon: [[250, 150], [600, 150], [600, 400], [250, 400]], dwell: 120, hours: "22:00-06:00"}
"""
SQUARE = "[[10, 10], [90, 10], [90, 90], [10, 90]]"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "zones.yaml").write_bytes(text.encode(encoding))
        return read_rules(tmp_path / "zones.yaml")

    return read


def meaning(rules):
    return [vars(rule) | {"points": rule.points.tolist()} for rule in rules.all]


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("\n", "\r\n"),
        ("\n  ", "\n\t"),
        (CLEAN, f"```yaml\n{CLEAN}```\n"),
        (
            "{from: [300, 100], to: [300, 576], inside: [768, 100], classes: [car, person]}",
            "\n    from: [300, 100]\n\tto: [300, 576]\n    inside: [768, 100]\n\tclasses: [car, People]",
        ),
        ("version: 1\nunits: pixels\n", "ignore:\n"),
        ("version: 1\nunits: pixels", "Version: '1.0'\nUnits: Px"),
        ("from: [300, 100], to: [300, 576]", "From: [300, 576], TO: [300, 100]"),
        ("[300, 100]", '"(300; 0100)"'),
        ("[300, 100]", "[3e2, +100.0,]"),
        ("from: [", "from:["),
        ("[[250, 150], [600, 150], [600, 400], [250, 400]]", "[(250, 150), (600, 150), (600, 400), (250, 400)]"),
        ("[[250, 150], [600, 150], [600, 400], [250, 400]]", "'250,150,600,150,600,400,250,400'"),
        ("[250, 400]]", "[250, 400], [250, 400], [250, 150]]"),
        ("dwell: 120", "dwell:120s"),
        ("dwell: 120", "dwell: 2 Minutes"),
        ('"22:00-06:00"', "\u201c22.00 \u2013 6.00\u201d"),
        ('"22:00-06:00"', "[22:00, 06:00]"),
        ('"22:00-06:00"', "10pm to 6 AM"),
        ("[car, person]", "'Person, Car'"),
    ],
)
def test_a_file_as_people_type_it_means_the_same(read, clean, typed):
    for encoding in ("utf-8-sig", "utf-16"):
        assert meaning(read(CLEAN.replace(clean, typed), encoding)) == meaning(read(CLEAN))


@pytest.mark.parametrize("name", ["on", "no", "007", "1.10", "12:30", "null", "Tür 1/2"])
def test_a_name_stays_text(read, name):
    assert read(CLEAN.replace("gate", name)).all[0].name == name


@pytest.mark.parametrize(
    ("clean", "typed", "words"),
    [
        ("[600, 150], [600, 400]", "[600, 400], [600, 150]", "zone 'till': the polygon crosses itself"),
        ("[600, 400], [250, 400]", "[700, 150]", "zone 'till': its corners lie on one line"),
        (", [600, 400], [250, 400]", "", "zone 'till': a polygon needs 3"),
        ("[768, 100]", "[300, 50]", "line 'gate': 'inside' is on the line"),
        (", inside: [768, 100]", "", "line 'gate': it has no 'inside'"),
        ("[300, 576]", "[300, 100]", "line 'gate': 'from' and 'to' are the same"),
        ("[300, 576]", "[300, .nan]", "line 'gate': 'to' must be a point"),
        ("[600, 150]", "[600,5, 150,5]", "zone 'till': 'polygon' must be a list of points"),
        ("[[250, 150], [600, 150], [600, 400], [250, 400]]", "[[0, 0], [0.5, 0], [1, 1]]", "not fractions"),
        ("till", "gate", "two rules are named 'gate'"),
        ("zones:\n  till", "  gate", "'gate' is given twice"),
        ("dwell", "dwel", "did you mean 'dwell'"),
        ("120", "-3", "zone 'till': 'dwell' must be"),
        ("22:00", "25:00", "zone 'till': 'hours' must be"),
        ("pixels", "feet", "pixels or metres"),
        ("version: 1", "version: 2", "version 2"),
        (CLEAN, "", "no rule"),
    ],
)
def test_what_cannot_be_meant_is_refused_by_name(read, clean, typed, words):
    with pytest.raises(InputError, match=re.escape(words)):
        read(CLEAN.replace(clean, typed))


def test_a_damaged_file_is_read_or_refused_and_never_crashes(read):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(300):
        text = list(CLEAN)
        for at in rng.integers(len(text), size=2):
            text[at] = rng.choice([*"[]{}:,-. \n0e?!&|", "", "[]"])
        try:
            assert all(np.isfinite(rule.points).all() for rule in read("".join(text)).all)
        except InputError:
            refused += 1
    assert 100 < refused < 300


def test_distances_agree_with_opencv_on_concave_polygons(read):
    rng = np.random.default_rng(1)
    for _ in range(20):
        turns = (np.arange(9) + rng.random(9)) * 2 * np.pi / 9
        corners = (rng.uniform(20, 100, (9, 1)) * np.column_stack([np.cos(turns), np.sin(turns)])).round()
        rule, points = read(f"zones: {{z: {{polygon: {corners.tolist()}}}}}").all[0], rng.integers(-110, 110, (50, 2))
        theirs = [cv2.pointPolygonTest(np.float32(corners), tuple(each), True) for each in points.tolist()]
        assert Shapes([rule]).signed_distances(points)[:, 0] == pytest.approx(theirs, abs=1e-3)


def test_a_poster_is_ignored_and_whoever_walks_before_it_is_not(read):
    rules = read(f"ignore: {{poster: {{polygon: {SQUARE}}}}}")
    found = np.array([[30, 20, 20, 60], [30, 20, 20, 74], [30, 20, 40, 120], [100, 20, 20, 60]], float)
    assert rules.ignored(found, (320, 240)).tolist() == [True, True, False, False]
    # Upside down, the tall one's feet are at the top of the box.
    assert rules.ignored(found, (320, 240), None, 2).tolist() == [True, True, True, False]


def test_rules_in_metres_are_seen_through_the_camera(read):
    camera = pinhole((320, 240), [300, 0, 160, 0, 300, 120, 0, 0, 1]).mounted(3.0, 20.0)
    garden, behind = "[[5, 0], [9, 0], [9, 3], [5, 3]]", "[[-5, -1], [-9, -1], [-9, 3]]"
    rules = read(f"units: metres\nignore: {{garden: {{polygon: {garden}}}, behind: {{polygon: {behind}}}}}")
    feet = camera.to_pixels(np.array([[7.0, 1, 0], [7, -1, 0]]))
    found = np.column_stack([feet - (10, 60), [[20, 60]] * 2])
    assert rules.ignored(found, camera.size, camera).tolist() == [True, False]
    assert [rule.is_in_view(camera.size, camera) for rule in rules.all] == [True, False]
