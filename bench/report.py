"""Printing tables, and running the peers."""

import subprocess
import time

from measures import ROOT

from mot_ros.io import mot

OUTPUT = ROOT / ".work" / "bench"
OUTPUT.mkdir(parents=True, exist_ok=True)


def table(title, heads, rows):
    """Markdown, a row at a time, as each is measured."""
    print(f"\n### {title}\n\n| {' | '.join(heads)} |\n|{'---|' * len(heads)}", flush=True)
    for row in rows:
        cells = (f"{cell:.{2 if abs(cell) < 5 else 1}f}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def timed(command, **options):
    """The seconds that a whole process takes, and what it printed."""
    began = time.perf_counter()
    printed = subprocess.run(
        [str(part) for part in command], check=True, stdout=subprocess.PIPE, text=True, **options
    ).stdout
    return time.perf_counter() - began, printed


def peer(name, path, source):
    """Its rows, its milliseconds a frame, and the seconds of its whole process. It gets an empty environment."""
    script = [ROOT / ".work" / "peers" / "bin" / "python", ROOT / "bench" / "peers.py"]
    seconds, printed = timed([*script, name, path, OUTPUT / "peer.txt", source], env={})
    return mot.read_rows(OUTPUT / "peer.txt"), float(printed), seconds
