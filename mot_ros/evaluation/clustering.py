"""Purity and inverse purity of a clustering, and their plot."""

from __future__ import annotations

import collections
from pathlib import Path

import numpy as np

from mot_ros.core import boxes
from mot_ros.core.atomic import whole_file
from mot_ros.core.errors import InputError
from mot_ros.core.types import Array
from mot_ros.evaluation.tracking import overlapping_pairs
from mot_ros.io import mot


def purities(true: list[float], estimated: list[float]) -> dict[str, float]:
    """EP, GTP, their normalised forms and F, in percent, from each detection's two labels."""
    largest_true: dict[float, int] = collections.defaultdict(int)
    largest_estimated: dict[float, int] = collections.defaultdict(int)
    for (person, group), count in collections.Counter(zip(true, estimated)).items():
        largest_true[group] = max(largest_true[group], count)
        largest_estimated[person] = max(largest_estimated[person], count)
    sizes, total = collections.Counter(true), len(true)
    scores = {"EP": sum(largest_true.values()) / total, "GTP": sum(largest_estimated.values()) / total}
    for name, least in (("EP", max(sizes.values()) / total), ("GTP", len(sizes) / total)):
        scores[name + "n"] = (scores[name] - least) / (1 - least) if least < 1 else 1.0
    scores["F"] = 2 * scores["EPn"] * scores["GTPn"] / max(scores["EPn"] + scores["GTPn"], 1e-12)
    return {name: 100 * value for name, value in scores.items()}


def _labels(truth: Array, rows: Array) -> dict[tuple[int, int], float]:
    """The id in `rows` of each true box that one of them matches, by frame and place in the frame."""
    truths, found = dict(mot.by_frame(truth)), {}
    for frame, given in mot.by_frame(rows):
        for row, column in overlapping_pairs(boxes.iou(truths.get(frame, truth[:0])[:, mot.BOX], given[:, mot.BOX])):
            found[frame, row] = given[column, mot.ID]
    return found


def score_clusters(truth: Array, result: Array, detections: Array | None = None) -> dict[str, float]:
    """Only boxes that match a true one count. Those of `detections` that the result left out are clusters of one."""
    truths, estimated = dict(mot.by_frame(truth)), _labels(truth, result)
    scored = sorted(estimated.keys() | (_labels(truth, detections).keys() if detections is not None else ()))
    if not scored:
        raise InputError("no box of the result matches a true one: check that both files are of the same video")
    true = [truths[frame][row, mot.ID] for frame, row in scored]
    groups = [estimated.get(key, -0.5 - index) for index, key in enumerate(scored)]
    return purities(true, groups) | {"clusters": len(np.unique(result[:, mot.ID])), "people": len(set(true))}


def plot_purities(curves: dict[str, list[dict[str, float]]], path: str | Path) -> None:
    """GTP against EP. A curve is a method's solutions as its threshold moves, and its best is ringed."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError(
            "plots need Matplotlib: install python3-matplotlib, or the 'plot' extra in a virtual environment"
        ) from None
    figure = Figure(figsize=(5.5, 5), layout="tight")
    if Path(path).suffix.lower() not in (".png", ".jpg", ".jpeg", ".svg", ".pdf"):
        raise InputError(f"cannot write {path} as a plot: end its name with .png, .jpg, .svg or .pdf")
    axes = figure.subplots()
    for name, curve in curves.items():
        best = max(curve, key=lambda scores: scores["F"])
        legend = f"{name} (F {best['F']:.1f})".replace("$", r"\$")
        (line,) = axes.plot([each["EPn"] for each in curve], [each["GTPn"] for each in curve], ".-", label=legend)
        axes.plot(best["EPn"], best["GTPn"], "o", markersize=11, fillstyle="none", color=line.get_color())
    axes.set(
        xlabel="Normalised purity, EP (%)", ylabel="Normalised inverse purity, GTP (%)", xlim=(0, 103), ylim=(0, 103)
    )
    axes.grid(alpha=0.3)
    axes.legend(loc="lower left")
    with whole_file(path) as draft:
        figure.savefig(draft, dpi=110)
