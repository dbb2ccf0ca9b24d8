"""The album: `clusters.txt`, a folder of crops for each person, and a page that needs no other file."""

from __future__ import annotations

import base64
import contextlib
import html
import re
from collections.abc import Callable
from pathlib import Path

from mot_ros.core.atomic import Outputs, writing
from mot_ros.core.types import NANOSECONDS
from mot_ros.faces.face import Face, track_ids
from mot_ros.io import mot
from mot_ros.io.outputs.clock import clock_time, time_text

FORMAT_VERSION = 1
_MARK = '<meta name="generator" content="mot_ros album'
_OURS = re.compile(r"index\.html|clusters\.txt|person_\d+(/frame_\d+\.jpg)?|(.*/)?(\.DS_Store|Thumbs\.db)")
_CROPS = 12
"""One row of the page."""
_PAUSE = 1.0
"""Seconds. A shorter absence is a blink of the detector, and no gap in the timeline."""
_STYLE = """
:root { color-scheme: light dark; font: 15px/1.4 system-ui, sans-serif; }
body { max-width: 70rem; margin: 2rem auto; padding: 0 1rem; }
h1 { margin: 0; overflow-wrap: anywhere; } h2 { margin: 0; font-size: 1.1rem; }
small { font-weight: normal; opacity: .6; }
p { margin: .1rem 0 .5rem; opacity: .75; }
article { display: flex; gap: 1rem; padding: 1rem 0; border-top: 1px solid #8884; align-items: flex-start; }
article > img { width: 120px; border-radius: 8px; } section { flex: 1; min-width: 0; }
section img { width: 52px; margin: .6rem .25rem 0 0; border-radius: 4px; }
.timeline { position: relative; height: 10px; border-radius: 5px; background: #8883; overflow: hidden; }
.timeline span { position: absolute; height: 100%; min-width: 3px; background: #2f81f7; }
"""


def _is_marked(folder: Path) -> bool:
    with contextlib.suppress(OSError), open(folder / "index.html", "rb") as file:
        return _MARK.encode() in file.read(500)
    return False


def is_album(folder: Path) -> bool:
    """Whether `folder` is an album and nothing else, so that replacing it loses nothing of the user's."""
    return _is_marked(folder) and all(
        _OURS.fullmatch(each.relative_to(folder).as_posix()) for each in folder.rglob("*")
    )


def erase_album(folder: Path) -> None:
    """Delete an album's files, and those of the drafts of a killed run. It needs no room on the disk."""
    for left in folder.parent.glob(f"{folder.name}.p*[0-9]"):
        if re.fullmatch(r"\.(partial|previous)\d+", left.suffix):
            _erase(left / folder.name)
            _erase(left)
    if _is_marked(folder):
        _erase(folder)


def _erase(folder: Path) -> None:
    # Backwards, files come before their folder, and the page, which marks the album as ours, after the crops.
    ours = (each for each in sorted(folder.rglob("*"), reverse=True) if _OURS.fullmatch(str(each.relative_to(folder))))
    for each in (*ours, folder):
        if each.is_file():
            each.unlink()
        elif each.is_dir() and not each.is_symlink() and not any(each.iterdir()):
            each.rmdir()


def open_album(outputs: Outputs, path: str | Path) -> Callable[[dict[int, list[Face]], str, float, float], None]:
    """Checks the place at once. Gives a function that takes the people by id, a title, and the first and last stamp."""
    draft = outputs.folder(path, "an album", is_album)

    def write(people: dict[int, list[Face]], title: str, start: float, end: float) -> None:
        with writing(path):
            draft.mkdir()
            _write(draft, people, title, start, end)

    return write


def _write(folder: Path, people: dict[int, list[Face]], title: str, start: float, end: float) -> None:
    rows = sorted(
        ((each.number, identity, each) for identity, faces in people.items() for each in faces), key=lambda row: row[:2]
    )
    (folder / "clusters.txt").write_text(
        "".join(mot.format_row(n, i, each.image_box, each.score) for n, i, each in rows)
    )
    name = html.escape(title.encode(errors="replace").decode())
    summary = {0: "No faces were found", 1: "1 person"}.get(len(people), f"{len(people)} people")
    summary += f" in {time_text(round((end - start) * NANOSECONDS))}"
    tracked = any(each.track_id for _, _, each in rows)
    with open(folder / "index.html", "w", encoding="utf-8") as page:
        page.write(
            f'<!doctype html>\n<html lang="en"><meta charset="utf-8">{_MARK} {FORMAT_VERSION}">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f"<title>{name}</title><style>{_STYLE}</style>\n<h1>{name}</h1><p>{summary}</p>\n"
        )
        for identity, faces in people.items():
            crops = _best_crops(faces)
            (folder / f"person_{identity:03d}").mkdir()
            for each in crops:
                (folder / f"person_{identity:03d}" / f"frame_{each.number:06d}.jpg").write_bytes(each.portrait)
            page.write(_entry(_heading(identity, faces, tracked), faces, crops, start, max(end - start, 1e-3)))
        page.write("</html>\n")


def _best_crops(faces: list[Face]) -> list[Face]:
    """The best of each stretch of the person's time, the very best first."""
    portrayed = [each for each in faces if each.portrait]
    step = -(-len(portrayed) // _CROPS) or 1
    crops = [max(portrayed[at : at + step], key=lambda each: each.quality) for at in range(0, len(portrayed), step)]
    best = max(crops, key=lambda each: each.quality, default=None)
    return sorted(crops, key=lambda each: each is not best)


def _when(face: Face, start: float) -> str:
    """The time of day where the input has one, and else the time since `start`."""
    return time_text(face.stamp_ns if clock_time(face.stamp_ns) else round((face.stamp - start) * NANOSECONDS))


def _heading(identity: int, faces: list[Face], tracked: bool) -> str:
    """Where there are tracks, a person has the ids that the video shows."""
    ids = track_ids(faces)
    if not tracked:
        return f"Person {identity}"
    if not ids:
        return f"Not tracked <small>album entry {identity}</small>"
    return f"Person {', '.join(map(str, ids))}" + ("" if identity in ids else f" <small>album entry {identity}</small>")


def _entry(heading: str, faces: list[Face], crops: list[Face], start: float, length: float) -> str:
    spans: list[list[Face]] = []
    for each in faces:
        if not spans or each.stamp - spans[-1][1].stamp > _PAUSE:
            spans.append([each, each])
        spans[-1][1] = each
    bars = "".join(
        f'<span style="left:{(first.stamp - start) / length:.2%};width:{(last.stamp - first.stamp) / length:.2%}" '
        f'title="{_when(first, start)} to {_when(last, start)}"></span>'
        for first, last in spans
    )
    images = [
        f'<img alt="Face at {_when(each, start)}" title="{_when(each, start)}" '
        f'src="data:image/jpeg;base64,{base64.b64encode(each.portrait).decode()}">'
        for each in crops
    ]
    return (
        f"<article>{''.join(images[:1])}<section><h2>{heading}</h2>"
        f"<p>{_when(faces[0], start)} to {_when(faces[-1], start)}</p>"
        f'<div class="timeline">{bars}</div>{"".join(images[1:])}</section></article>\n'
    )
