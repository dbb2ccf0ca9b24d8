"""Imports point one way, and only the nodes import ROS."""

import ast
import re

import pytest

import mot_ros
from support import ROOT

LAYERS = [
    ("core",),
    ("geometry",),
    ("io",),
    ("detection", "registration"),
    ("trackers", "faces", "scene", "render"),
    ("pipeline", "evaluation"),
    ("cli", "nodes"),
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
ROS = re.compile(r"(rclpy|cv_bridge|launch|ament_|rcl_|std_srvs|\w+_msgs|mot_ros\.(msg|srv)\b)")
SOURCES = sorted((ROOT / "mot_ros").glob("*/**/*.py"))


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def folder_of(path):
    return path.relative_to(ROOT / "mot_ros").parts[0]


def test_imports_point_downward():
    for path in SOURCES:
        for name in imports(path):
            other = name.split(".")[1] if name.startswith("mot_ros.") else None
            if other in LEVEL and other != folder_of(path):
                assert LEVEL[other] < LEVEL[folder_of(path)], f"{path} imports {name}"


def test_only_nodes_import_ros():
    assert not [
        (path, name) for path in SOURCES if folder_of(path) != "nodes" for name in imports(path) if ROS.match(name)
    ]


def test_nothing_unpickles():
    assert not [path for path in SOURCES if "pickle" in set(imports(path)) or "allow_pickle=True" in path.read_text()]


@pytest.mark.parametrize("name", mot_ros.__all__)
def test_public_names_exist_and_are_documented(name):
    assert getattr(mot_ros, name).__name__ == name
    assert f"`{name}" in (ROOT / "docs" / "python.md").read_text()


def test_parameter_reference_is_current(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from tools.parameter_reference import reference

    assert (ROOT / "docs" / "parameters.md").read_text() == reference(), "run `make docs`"
