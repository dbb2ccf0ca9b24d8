"""The album: `clusters.txt`, a folder of crops for each person, and a page that needs no other file."""

from __future__ import annotations

import base64
import contextlib
import html
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from mot_ros.core.atomic import Outputs
from mot_ros.faces.face import Face
from mot_ros.io import mot

FORMAT_VERSION = 1
_MARK = '<meta name="generator" content="mot_ros album'
_CROPS = 12
"""One row of the page."""
_PAUSE = 1.0
"""Seconds. A shorter absence is a blink of the detector, and no gap in the timeline."""
_STYLE = """
:root { color-scheme: light dark; font: 15px/1.4 system-ui, sans-serif; }
body { max-width: 70rem; margin: 2rem auto; padding: 0 1rem; }
h1 { margin: 0; overflow-wrap: anywhere; } h2 { margin: 0; font-size: 1.1rem; }
p { margin: .1rem 0 .5rem; opacity: .75; }
article { display: flex; gap: 1rem; padding: 1rem 0; border-top: 1px solid #8884; align-items: flex-start; }
article > img { width: 120px; border-radius: 8px; } section { flex: 1; min-width: 0; }
section img { width: 52px; margin: .6rem .25rem 0 0; border-radius: 4px; }
.timeline { position: relative; height: 10px; border-radius: 5px; background: #8883; overflow: hidden; }
.timeline span { position: absolute; height: 100%; min-width: 3px; background: #2f81f7; }
"""


def is_album(folder: Path) -> bool:
    """Whether `folder` is an album and nothing else, so that replacing it loses nothing of the user's."""
    page = folder / "index.html"
    ours = re.compile(r"index\.html|clusters\.txt|person_\d+(/frame_\d+\.jpg)?|(.*/)?(\.DS_Store|Thumbs\.db)")
    if not page.is_file() or not all(ours.fullmatch(each.relative_to(folder).as_posix()) for each in folder.rglob("*")):
        return False
    with open(page, "rb") as file:
        return _MARK.encode() in file.read(500)


@contextlib.contextmanager
def write_album(path: str | Path) -> Iterator[Callable[[dict[int, list[Face]], str, float, float], None]]:
    """Checks the place at once. Gives a function that takes the people by id, a title, and the first and last stamp."""
    with Outputs() as outputs:
        draft = outputs.folder(path, "an album", is_album)
        draft.mkdir()
        yield lambda people, title, start, end: _write(draft, people, title, start, end)


def _write(folder: Path, people: dict[int, list[Face]], title: str, start: float, end: float) -> None:
    rows = sorted(
        ((each.number, identity, each) for identity, faces in people.items() for each in faces), key=lambda row: row[:2]
    )
    (folder / "clusters.txt").write_text("".join(mot.format_row(n, i, each.box, each.score) for n, i, each in rows))
    name = html.escape(title.encode(errors="replace").decode())
    summary = {0: "No faces were found", 1: "1 person"}.get(len(people), f"{len(people)} people")
    with open(folder / "index.html", "w", encoding="utf-8") as page:
        page.write(
            f'<!doctype html>\n<html lang="en"><meta charset="utf-8">{_MARK} {FORMAT_VERSION}">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f"<title>{name}</title><style>{_STYLE}</style>\n<h1>{name}</h1><p>{summary} in {_clock(end - start)}</p>\n"
        )
        for identity, faces in people.items():
            crops = _best_crops(faces)
            (folder / f"person_{identity:03d}").mkdir()
            for each in crops:
                (folder / f"person_{identity:03d}" / f"frame_{each.number:06d}.jpg").write_bytes(each.portrait)
            page.write(_entry(identity, faces, crops, start, max(end - start, 1e-3)))
        page.write("</html>\n")


def _best_crops(faces: list[Face]) -> list[Face]:
    """The best of each stretch of the person's time, the very best first."""
    portrayed = [each for each in faces if each.portrait]
    step = -(-len(portrayed) // _CROPS) or 1
    crops = [max(portrayed[at : at + step], key=lambda each: each.quality) for at in range(0, len(portrayed), step)]
    best = max(crops, key=lambda each: each.quality, default=None)
    return sorted(crops, key=lambda each: each is not best)


def _clock(seconds: float) -> str:
    minutes, tenths = divmod(round(seconds * 10), 600)
    return f"{minutes}:{tenths / 10:04.1f}"


def _entry(identity: int, faces: list[Face], crops: list[Face], start: float, length: float) -> str:
    spans: list[list[float]] = []
    for time in (each.stamp - start for each in faces):
        if not spans or time - spans[-1][1] > _PAUSE:
            spans.append([time, time])
        spans[-1][1] = time
    bars = "".join(
        f'<span style="left:{first / length:.2%};width:{(last - first) / length:.2%}" '
        f'title="{_clock(first)} to {_clock(last)}"></span>'
        for first, last in spans
    )
    images = [
        f'<img alt="Person {identity} at {_clock(each.stamp - start)}" '
        f'src="data:image/jpeg;base64,{base64.b64encode(each.portrait).decode()}">'
        for each in crops
    ]
    return (
        f"<article>{''.join(images[:1])}<section><h2>Person {identity}</h2>"
        f"<p>{_clock(spans[0][0])} to {_clock(spans[-1][1])}</p>"
        f'<div class="timeline">{bars}</div>{"".join(images[1:])}</section></article>\n'
    )
