"""Imports point one way, and only the nodes import ROS."""

import ast
import graphlib
import os
import re
import subprocess
import sys

import pytest

import mot_ros
from mot_ros.core.settings import SettingsGroup, setting
from support import ROOT

LAYERS = [
    ("core",),
    ("vision", "estimation"),
    ("geometry", "models"),
    ("io",),
    ("detection", "registration", "identity"),
    ("trackers", "people", "faces"),
    ("behaviours", "scene"),
    ("render",),
    ("pipeline", "evaluation"),
    ("site",),
    ("cli", "ros"),
    ("nodes",),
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
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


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
        (path, name)
        for path in SOURCES
        if folder_of(path) not in ("ros", "nodes")
        for name in imports(path)
        if ROS.match(name)
    ]


def test_nothing_unpickles():
    assert not [path for path in SOURCES if "pickle" in set(imports(path)) or "allow_pickle=True" in path.read_text()]


@pytest.mark.parametrize("name", mot_ros.__all__)
def test_public_names_exist_and_are_documented(name):
    assert getattr(mot_ros, name).__name__ == name
    assert f"`{name}" in (ROOT / "docs" / "python.md").read_text()


def test_generated_pages_are_current(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from tools.make_docs import pages

    for path, text in pages().items():
        assert path.read_text() == text, "run `make docs`"


def test_no_modules_import_each_other_in_a_circle():
    """Importing a module runs the `__init__.py` of each package above it, except those that the importer is in."""
    graph = {}
    for path in SOURCES:
        own = path.relative_to(ROOT).with_suffix("").parts
        wanted = [tuple(name.split(".")) for name in imports(path)]
        reached = {parts[:end] for parts in wanted for end in range(2, len(parts) + 1)}
        inside = {own[:end] for end in range(len(own))}
        module = own[:-1] if own[-1] == "__init__" else own
        graph[module] = reached - inside
        # A name that the package itself defines does need its `__init__.py` to have run.
        graph[module] |= {
            each[:-1]
            for each in wanted
            if each[:-1] in inside - {module} and not list(ROOT.joinpath(*each[:-1]).glob(f"{each[-1]}*"))
        }
    graphlib.TopologicalSorter(graph).prepare()


def test_links_in_the_manual_lead_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text()) if anchor else []
            slugs = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
            assert target.exists() and (not anchor or anchor in slugs), f"{page.name}: {name}#{anchor}"


FIFTH_TRACKER = """
import sys
import mot_ros.trackers
mot_ros.trackers.__path__.append(sys.argv[1])
from mot_ros.trackers.registry import TRACKERS, Entry
from mot_ros.trackers.snap.settings import SnapSettings
TRACKERS["snap"] = Entry(SnapSettings, "SnapTracker")
from mot_ros.core.settings import SettingsGroup, setting
from support import STROLL, pipeline_for, times
pipeline = pipeline_for("snap", snap__gain=0.9)
for time in times(0, 2):
    tracks = pipeline.process(time, STROLL.visible(time), detections=STROLL.detections(time))
print(STROLL.ids(tracks, time))
"""


def test_the_manuals_fifth_tracker_tracks(tmp_path):
    (tmp_path / "snap").mkdir()
    files = re.findall(r"```python\n# (\S+)\n(.*?)```", (ROOT / "docs" / "architecture.md").read_text(), re.DOTALL)
    for name, code in [("__init__.py", ""), *files]:
        (tmp_path / "snap" / name).write_text(code)
    environment = os.environ | {"PYTHONPATH": f"{ROOT}:{ROOT / 'test'}"}
    assert subprocess.check_output([sys.executable, "-c", FIFTH_TRACKER, tmp_path], env=environment) == b"[1, 2]\n"


def test_settings_without_their_decorator_are_refused():
    class Forgetful(SettingsGroup):
        gain: float = setting(1.0, "Would silently be no setting.")

    with pytest.raises(TypeError, match="dataclass"):
        Forgetful()
