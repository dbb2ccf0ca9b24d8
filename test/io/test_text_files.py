"""Files as people save them, and settings."""

import codecs

import numpy as np
import pytest

from mot_ros import InputError, Registration, Settings
from mot_ros.core import limits
from mot_ros.core.atomic import whole_file
from mot_ros.core.settings import walk
from mot_ros.io import mot
from mot_ros.io.inputs.detections import DetectionFile
from mot_ros.io.text import read_yaml
from mot_ros.registration.points import read_points
from support import ROOT

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]


@pytest.mark.parametrize("seed", range(60))
def test_any_spelling_of_a_table_reads_the_same(seed, tmp_path):
    rng = np.random.default_rng(seed)
    table = np.column_stack([np.arange(1, 9), np.full(8, -1), rng.uniform(1, 900, (8, 5)).round(2)])
    separator = str(rng.choice([",", ", ", " ", "\t", ";", "   "]))
    mark = "," if separator in ";\t" and rng.random() < 0.5 else "."
    lines = [separator.join(f"{value:g}".replace(".", mark) for value in row) for row in rng.permutation(table)]
    lines.insert(int(rng.integers(8)), "")
    heading = ["Caméra 2, run of 2024", separator.join(["frame", "id", "x", "y", "w", "h", "score"])][
        int(rng.integers(3)) :
    ]
    path = tmp_path / "données.txt"
    path.write_bytes(str(rng.choice(["\n", "\r\n", "\r"])).join(heading + lines).encode(str(rng.choice(ENCODINGS))))
    assert mot.read_rows(path)[:, :7] == pytest.approx(table - (0, 0, 1, 1, 0, 0, 0))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,-1,5,5,9,9\n2,-1,5,five,9,9", "line 2: 'five'"),
        ("1,-1,5,five,9,9\n2,-1,5,5,9,9", "line 1: 'five'"),
        ("1,-1,5,5,9,9\n2,-1,5", "line 2: 3 values"),
        ("1,-1,5,,9,9", "line 1"),
        ("#REF!,-1,5,5,9,9", "line 1: '#REF!'"),
        ("0,-1,5,5,9,9", "count from 1"),
        ("1.5,-1,5,5,9,9", "whole number"),
        ("just some words", "no row of numbers"),
        ("1,-1,5,5,9,9\n" * (limits.MAX_DETECTIONS + 1), "limit"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_rows_are_named(text, cause, tmp_path):
    (tmp_path / "d.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        DetectionFile(tmp_path / "d.txt")


def test_named_columns_may_come_in_any_order(tmp_path):
    (tmp_path / "p.csv").write_text("note;Thermal X;Thermal Y;Visible X;Visible Y\ndoor;1;2;3;4,5\n")
    assert [each.tolist() for each in read_points(tmp_path / "p.csv")] == [[[3, 4.5]], [[1, 2]]]


@pytest.mark.parametrize("reader", [mot.read_rows, Registration.load, Settings().with_file])
def test_damaged_files_read_or_fail_cleanly(reader, tmp_path):
    rng, path, refused = np.random.default_rng(0), tmp_path / "file", 0
    Registration.identity((64, 48), (32, 24)).save(path)
    clean = {mot.read_rows: b"1,-1,5,5,9,9,1\n" * 4, Registration.load: path.read_bytes()}.get(
        reader, b"seed: 3\nsparse:\n  atoms: 5\n"
    )
    for _ in range(300):
        data = np.frombuffer(clean, np.uint8).copy()
        data[rng.integers(len(data), size=2)] = rng.integers(256 if rng.random() < 0.3 else 128, size=2)
        path.write_bytes(data.tobytes())
        try:
            reader(path)
        except InputError as error:
            refused += str(path) in str(error)
    assert refused > 150


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("a: &x [1]\nb: *x", "aliases"),
        ("a: 1\na: 2", "twice"),
        ("#" * (limits.MAX_DOCUMENT_BYTES + 1), "limit"),
    ],
    ids=["code", "alias", "twice", "huge"],
)
def test_unsafe_yaml_is_refused(text, cause, tmp_path):
    (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_yaml(tmp_path / "p.yaml")


def test_a_ros_parameter_file_from_windows(tmp_path):
    text = "/**:\r\n  ros__parameters:\r\n    use_sim_time: true\r\n"
    text += "    node.transport: raw\r\n    sparse:\r\n      memory: 9\r\n"
    (tmp_path / "p.yaml").write_bytes(codecs.BOM_UTF16_LE + text.encode("utf-16-le"))
    assert Settings().with_file(tmp_path / "p.yaml") == Settings().with_values({"sparse.memory": 9.0})


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("sparse.atom", 3, "nearest is 'sparse.atoms'"),
        ("sparse.atoms", 0, "from 1 to 60"),
        ("sparse.atoms", 2.5, "whole number"),
        ("sparse.memory", "nan", "a number"),
        ("cooperative.particles", limits.MAX_PARTICLES + 1, "10000"),
        ("tracker", "sort", "one of sparse"),
        ("boxes", [1, 2, 3], "width, height"),
    ],
)
def test_bad_settings_are_refused_by_name(name, value, cause):
    with pytest.raises(InputError, match=cause):
        Settings().with_values({name: value})


def test_every_default_survives_a_trip_through_text():
    assert Settings().with_values({name: str(value) for name, _, value in walk(Settings())}) == Settings()


@pytest.mark.parametrize("name", ["paper.yaml", "example.yaml"])
def test_shipped_parameter_files_load(name):
    assert (Settings().with_file(ROOT / "config" / name) == Settings()) == (name == "example.yaml")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_file(tmp_path / "out") as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_choice_may_have_any_letter_case():
    assert Settings(tracker="SIFT").with_values({"detector": "Hog "}) == Settings(tracker="sift", detector="hog")


@pytest.mark.parametrize(
    "text",
    [
        'visible_x,visible_y,thermal_x,thermal_y,note\n"1,200.5",2,3,4,"door; left,\nupper"',
        "Visible X\tVisible Y\tThermal X\tThermal Y\n1.200,5\t2\t3\t4",
        "\tthermal_x\tthermal_y\tvisible_x\tvisible_y\n0\t3\t4\t1200.5\t2",
        "# thermal_x thermal_y visible_x visible_y\n3 4 1200.5 2",
        '"1200.5,2,3,4"',
    ],
)
def test_quotes_groups_and_headers(text, tmp_path):
    (tmp_path / "p.csv").write_text(text)
    assert np.hstack(read_points(tmp_path / "p.csv")).tolist() == [[1200.5, 2, 3, 4]]


@pytest.mark.parametrize("text", ['"1,200",2,3,4', "1.200;2;3;4\n1,5;2;3;4"])
def test_what_may_be_a_mark_of_thousands_is_not_guessed(text, tmp_path):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(InputError, match=r"line 1.*thousands"):
        read_points(tmp_path / "p.csv")
