"""Every command and program in the manual gives what its page promises, or the README says that it is not tried."""

import contextlib
import io
import re
from pathlib import Path

import pytest
from broker import Broker, needs_broker, wait_until
from commands import run_command
from footage import provide
from launch_line import LAUNCH, description_of
from launches import Launch
from pages import PAGES, code_spans, is_listed, steps_of, words_of

from mot_ros.cli.main import build_parser
from mot_ros.core.settings import walk
from mot_ros.ros.settings import NodeSettings

_WHILE_LAUNCHED = {"ros2 service call ": Launch.call, "ros2 param set ": Launch.set, "ros2 topic echo ": Launch.echo}
_RUN = ("mot-ros ", "ros2 launch mot_ros ", *_WHILE_LAUNCHED)


def steps_to_run(page):
    return [step for step in steps_of(page) if step.kind != "command" or not is_listed(step.text)]


def uses_mqtt(text):
    return bool(re.search(r"--mqtt |mqtt:=", text))


@pytest.fixture(scope="session")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("inputs")


def run_line(line, running, last):
    """Gives the launch that is still running, if any. `running` ends it."""
    if verb := next((action for start, action in _WHILE_LAUNCHED.items() if line.startswith(start)), None):
        verb(last, words_of(line, Path.cwd()))
        return last
    running.close()
    if uses_mqtt(line):
        broker = running.enter_context(Broker(Path.cwd()))
        heard, line = broker.listen(), re.sub(r"(--mqtt |mqtt:=)localhost\b", rf"\g<1>{broker.address}", line)
        assert broker.address in line, "the manual's broker is localhost"
    words, launch = words_of(line, Path.cwd()), None
    if words[0] == "mot-ros":
        run_command(words[1:])
    else:
        launch = Launch(words)
        running.push(lambda failure, *_: failure is None and launch.check_files())
        running.callback(launch.close)
        launch.run()
    if uses_mqtt(line):
        wait_until(heard.events)
    return launch


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=[needs_broker] * any(uses_mqtt(each.text) for each in steps))
        for page, steps in zip(PAGES, map(steps_to_run, PAGES))
        if any(each.kind != "file" for each in steps)
    ],
)
def test_a_page_gives_what_it_promises(page, store, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, launch = {}, None
    with contextlib.ExitStack() as running:
        for step in steps_to_run(page):
            print(f"{page.name}: {step.text}")
            provide(step.text, store)
            if step.kind == "file":
                Path(step.name).write_text(step.text)
            elif step.kind == "python":
                with contextlib.redirect_stdout(io.StringIO()) as printed:
                    exec(step.text, names)
                assert re.search("[1-9]", printed.getvalue()), "a program prints what it found"
            else:
                launch = run_line(step.text, running, launch)


def test_no_command_is_neither_run_nor_listed_as_not_tried():
    commands = [(page.name, step.text) for page in PAGES for step in steps_to_run(page) if step.kind == "command"]
    assert len(commands) > 20 and not [each for each in commands if not each[1].startswith(_RUN)]


def test_the_flags_arguments_and_settings_that_the_text_names_exist():
    settings = {name for name, _, _ in walk(NodeSettings())}
    files = [description_of(each.name) for each in LAUNCH.glob("*.launch.py")]
    arguments = settings.union(*(each[0] for each in files if isinstance(each, tuple)))
    parsers = next(each.choices for each in build_parser()._actions if each.dest == "command")
    flags = {flag for parser in parsers.values() for flag in parser._option_string_actions} | {
        "--show-args",
        "--no-deps",
    }
    groups = "|".join({name.partition(".")[0] for name in settings if "." in name})
    known = {
        r"^mot-ros ([a-z-]+)": parsers,
        r"^(?:mot-ros .*)?(--[a-z-]+)": flags,
        r"^([a-z][\w.]*):=": arguments,
        rf"^((?:{groups})\.(?!yaml|launch|py|md|txt|mp4|jsonl|rviz|onnx)\w+)": settings,
    }
    assert not [
        (page.name, name)
        for page in PAGES
        for span in code_spans(page.read_text())
        for pattern, names in known.items()
        for name in re.findall(pattern, span)
        if name not in names
    ]


def test_the_readmes_figures_are_those_of_the_benchmarks():
    figures = re.compile(r"\d+\.\d+")
    section = PAGES[0].read_text().partition("\n## How well it works\n")[2].partition("\n## ")[0]
    measured = figures.findall((PAGES[0].parent / "docs" / "benchmarks.md").read_text())
    assert figures.search(section) and not set(figures.findall(section)) - set(measured)
