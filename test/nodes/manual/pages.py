"""The manual as steps: the commands, programs and files in its fenced blocks."""

import re
import shlex
from typing import NamedTuple

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_BLOCK = re.compile(r"(?ms)^ *```(\w*)\n(.*?)^ *```$")
_FILE_NAME = re.compile(r"# ([\w.]+\.\w+)\n")


class Step(NamedTuple):
    kind: str
    """`command`, `python` or `file`."""
    text: str
    name: str = ""


def steps_of(page):
    for language, text in _BLOCK.findall(page.read_text()):
        if named := _FILE_NAME.match(text):
            yield Step("file", text, named[1])
        elif language == "python":
            yield Step("python", text)
        elif language in ("sh", "bash", "shell", "console"):
            for line in text.replace("\\\n", " ").splitlines():
                parts = " ".join(re.sub(r"(^|\s)#.*", "", line).split()).split(" && ")
                yield from (Step("command", part) for part in parts if part)


def code_spans(text):
    return re.findall(r"`([^`]+)`", _BLOCK.sub("", text))


def not_tried():
    """The README names each command that no test runs, by its first words."""
    section = PAGES[0].read_text().partition("\n## Not tried\n")[2].partition("\n## ")[0]
    return [" ".join(each.split()) for each in code_spans(section)]


def is_listed(command):
    return any(f"{re.sub(r'^([A-Z_]+=[^ ]* )+', '', command)} ".startswith(f"{each} ") for each in not_tried())


def words_of(command, home):
    return shlex.split(command.replace("$HOME", str(home)))
