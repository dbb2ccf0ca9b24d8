"""`mot-ros explain`: the cause and the cure that each warning was declared with."""

from __future__ import annotations

import argparse
import ast
import re
from collections.abc import Iterator
from pathlib import Path

import mot_ros
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice

_MOST_SHOWN = 5


def run(options: argparse.Namespace) -> None:
    notices = sorted(declared(), key=lambda each: each.message.strip(". ").lower())
    if typed := " ".join(options.words):
        notices = _likeliest(typed, notices)
    print("\n\n".join(f"{each.message}\n  Cause: {each.cause}\n  Cure: {_plain(each.cure)}" for each in notices))


def declared() -> Iterator[Notice]:
    """From the source's text, as the nodes' modules cannot be imported without ROS."""
    for path in Path(mot_ros.__file__).parent.rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        for node in ast.walk(ast.parse(text)) if "Notice(" in text and path != Path(__file__) else ():
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Notice":
                message, cause, cure = map(ast.literal_eval, node.args[:3])
                yield Notice(" ".join(re.sub(r"(\{[^}]*\})+", "...", message).split()), cause, cure)


def _likeliest(typed: str, notices: list[Notice]) -> list[Notice]:
    """A whole line of a log may be typed, with names and numbers of its own, or a few words of one."""
    wanted = _words(typed)

    def fit(notice: Notice) -> tuple[int, int]:
        own = _words(notice.message)
        # A warning that only passes on an error has that error's words in its cause.
        shared = len(wanted & (own or _words(notice.cause)))
        return shared if 2 * shared > min(len(wanted), len(own) or len(wanted)) else 0, len(own)

    if not (most := max(fit(each)[0] for each in notices)):
        raise InputError(f"no warning has the words '{typed}': `mot-ros explain` lists them all")
    return sorted((each for each in notices if fit(each)[0] == most), key=fit)[:_MOST_SHOWN]


def _words(text: str) -> set[str]:
    return set(re.findall(r"[a-z_]{2,}", text.lower()))


def _plain(text: str) -> str:
    return re.sub(r"\[([^]]*)\]\(([^)]*)\)", r"\1 (docs/\2)", text)
