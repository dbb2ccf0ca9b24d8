"""The compiled half of `association`, whose docstring explains the terms.

`boxes` are from `body.measure`, frame after frame, and `starts` says where each frame's begin and the last one's end.
`sight` is people x frames x the values of `Visibility.of`.
"""

from __future__ import annotations

import math

import numpy as np

from mot_ros.core.jit import kernel
from mot_ros.core.types import Array
from mot_ros.people.fusion.body import BREADTH, FEET, GAIN, MIDDLE, PRIOR, STATE, VALUE, VARIANCE

NONE = -1
_GATE = 16.0
"""A squared Mahalanobis distance."""
_MISFIT = 0.7
"""In metres: no box is this much wider or narrower than its person."""
_LEAST_CHANCE = 0.02
"""Of a detection: an estimate may lie just outside a picture that its person is in."""


@kernel
def _outlier(kind: int, residual: float, hidden: float) -> tuple[float, float]:
    """How often a measurement has nothing to do with the body, and the density of such a one, in 1/m."""
    if kind == FEET:
        # The box of someone who is partly hidden ends at what hides them, or else takes in that person's feet.
        density = 0.65 if -1.5 < residual < 0 else 0.3 * (0.2 + hidden) * math.exp(-abs(residual) / 0.5)
        return 0.04 + 0.8 * hidden**2, density
    if kind == MIDDLE:
        return 0.02, 1.5 * math.exp(-abs(residual) / 0.3)
    return 0.02 + 0.03 * hidden, math.exp(-abs(residual) / 0.35)


@kernel
def _update(belief: Array, box: Array, chance: float, hidden: float) -> float:
    """Update `belief` with one box, and return the log odds of its being this person's rather than false.

    Each measurement counts as far as it is likely to be the body's.
    """
    likelihood = max(chance, _LEAST_CHANCE)
    for kind in range(PRIOR):
        residual, spread = box[kind, VALUE], box[kind, VARIANCE]
        for i in range(STATE):
            crossed = 0.0
            for j in range(STATE):
                crossed += belief[i, j] * box[kind, j]
            belief[STATE + 1, i] = crossed
            residual -= box[kind, i] * belief[STATE, i]
            spread += box[kind, i] * crossed
        if box[kind, VARIANCE] == 0:
            # The border cuts the box, so the body reaches at least that far.
            likelihood *= 0.05 + 1.5 / (1 + math.exp(min(1.7 * (residual - 0.1) / math.sqrt(spread + 0.01), 30.0)))
            continue
        # What shows of a hidden person is narrower than they are, and off their middle.
        residual += 0.1 * hidden if kind == BREADTH else 0.0
        spread += box[kind, VARIANCE] * 1.2 * hidden**2 if kind == MIDDLE else 0.0
        share, density = _outlier(kind, residual, hidden)
        fitting = (1 - share) * math.exp(-0.5 * residual**2 / spread) / math.sqrt(2 * math.pi * spread)
        either = fitting + share * density + 1e-30
        weight = fitting / either
        shrink = weight / spread * max(1 - (1 - weight) * residual**2 / spread, 0.0)
        for i in range(STATE):
            belief[STATE, i] += weight * residual / spread * belief[STATE + 1, i]
            for j in range(STATE):
                belief[i, j] -= shrink * belief[STATE + 1, i] * belief[STATE + 1, j]
        likelihood *= either
    return math.log(likelihood) + box[PRIOR, GAIN]


@kernel
def _log_weight(odds: float) -> float:
    """The log weight of a choice that leaves someone with these odds. They may not exist, and their boxes be false."""
    return max(odds, 0.0) + math.log1p(math.exp(-abs(odds)))


@kernel
def _copy(source: Array, target: Array) -> None:
    """Several times as fast as assigning a slice."""
    for i in range(STATE + 1):
        for j in range(STATE):
            target[i, j] = source[i, j]


@kernel
def _is_near(belief: Array, boxes: Array, box: int) -> bool:
    x, y, residual = boxes[box, MIDDLE, 0], boxes[box, MIDDLE, 1], boxes[box, MIDDLE, VALUE]
    for i in range(STATE):
        residual -= boxes[box, MIDDLE, i] * belief[STATE, i]
    spread = x * x * belief[0, 0] + 2 * x * y * belief[0, 1] + y * y * belief[1, 1] + boxes[box, MIDDLE, VARIANCE]
    return residual**2 < _GATE * spread


@kernel
def _any_within_reach(belief: Array, boxes: Array, first: int, end: int) -> bool:
    """A box far too large or too small for that distance is someone else's, which spares most people most cameras."""
    for box in range(first, end):
        residual = boxes[box, BREADTH, VALUE]
        for i in range(STATE):
            residual -= boxes[box, BREADTH, i] * belief[STATE, i]
        if (boxes[box, BREADTH, VARIANCE] == 0 or abs(residual) < _MISFIT) and _is_near(belief, boxes, box):
            return True
    return False


@kernel
def _update_by_group(belief: Array, group: Array, boxes: Array, sight: Array) -> float:
    """Update `belief` with a group, and return the evidence that someone is there."""
    evidence, missed = 0.0, 1.0
    for frame in range(len(group)):
        if group[frame] != NONE:
            evidence += _update(belief, boxes[group[frame]], sight[frame, 0], sight[frame, 2])
        else:
            missed *= 1 - sight[frame, 0]
    return evidence + math.log(missed)


@kernel
def best_pairs(scores: Array) -> Array:
    """Each row's column, or NONE, so that the sum of scores is largest.

    Shortest augmenting paths, in which a row may also stay alone. SciPy's solver cannot be called from a kernel.
    """
    rows, columns = scores.shape
    column_of, row_of, came_from = np.full(rows, NONE), np.full(columns, NONE), np.full(columns, NONE)
    prices, losses, reached = np.zeros(columns), np.zeros(columns), np.zeros(columns, np.bool_)
    for start in range(rows):
        losses[:], reached[:] = np.inf, False
        row, loss, alone, alone_loss, end = start, 0.0, start, 0.0, NONE
        while True:
            end, least = NONE, alone_loss
            for column in range(columns):
                if not reached[column]:
                    if scores[row, column] > 0 and loss + prices[column] - scores[row, column] < losses[column]:
                        losses[column], came_from[column] = loss + prices[column] - scores[row, column], row
                    if losses[column] < least:
                        end, least = column, losses[column]
            if end == NONE or row_of[end] == NONE:
                break
            reached[end], row = True, row_of[end]
            loss = least + scores[row, end] - prices[end]
            if loss < alone_loss:
                alone, alone_loss = row, loss
        for column in range(columns):
            prices[column] += least - losses[column] if reached[column] else 0.0
        if end == NONE:
            end, column_of[alone] = column_of[alone], NONE
        while end != NONE:
            row = came_from[end]
            row_of[end], before = row, column_of[row]
            column_of[row], end = end, before
    return column_of


@kernel
def posteriors(priors: Array, groups: Array, boxes: Array, sight: Array) -> tuple[Array, Array]:
    """Each person's belief given their group, and the evidence for their existence."""
    beliefs, evidence = priors.copy(), np.zeros(len(priors))
    for person in range(len(priors)):
        evidence[person] = _update_by_group(beliefs[person], groups[person], boxes, sight[person])
    return beliefs, evidence


@kernel
def assign_boxes(priors: Array, odds: Array, groups: Array, boxes: Array, starts: Array, sight: Array) -> bool:
    """Assign each frame's boxes in turn, given everyone's boxes in the other frames. Returns whether any moved."""
    belief, trial, assigned = np.zeros((STATE + 2, STATE)), np.zeros((STATE + 2, STATE)), groups.copy()
    for frame in range(len(starts) - 1):
        groups[:, frame] = NONE
        first, end = starts[frame], starts[frame + 1]
        people = [
            each
            for each in range(len(priors))
            if sight[each, frame, 1] > 0 and _any_within_reach(priors[each], boxes, first, end)
        ]
        scores = np.zeros((len(people), end - first))
        for row, person in enumerate(people):
            _copy(priors[person], belief)
            chance, hidden = sight[person, frame, 0], sight[person, frame, 2]
            evidence = _update_by_group(belief, groups[person], boxes, sight[person])
            before = odds[person] + evidence
            missed = _log_weight(before + math.log(1 - chance))
            for box in range(first, end):
                if _is_near(belief, boxes, box):
                    _copy(belief, trial)
                    scores[row, box - first] = _log_weight(before + _update(trial, boxes[box], chance, hidden)) - missed
        for row, column in enumerate(best_pairs(scores)):
            groups[people[row], frame] = NONE if column == NONE else first + column
    return bool((groups != assigned).any())


@kernel
def group_scores(priors: Array, odds: Array, groups: Array, boxes: Array, sight: Array, beliefs: Array) -> Array:
    """The log odds of each person having each group, which gave `beliefs`, against their having no box."""
    scores, belief = np.zeros((len(priors), len(groups))), np.zeros((STATE + 2, STATE))
    filled = [group for group in range(len(groups)) if groups[group].max() != NONE]
    for person in range(len(priors)):
        missed, x, y = 1.0, priors[person, STATE, 0], priors[person, STATE, 1]
        for frame in range(groups.shape[1]):
            missed *= 1 - sight[person, frame, 0]
        missed = _log_weight(odds[person] + math.log(missed))
        reach = _GATE * min(max(priors[person, 0, 0], priors[person, 1, 1]) + 0.03, 0.5)
        for group in filled:
            if group == person or (beliefs[group, STATE, 0] - x) ** 2 + (beliefs[group, STATE, 1] - y) ** 2 < reach:
                _copy(priors[person], belief)
                evidence = _update_by_group(belief, groups[group], boxes, sight[group])
                scores[person, group] = _log_weight(odds[person] + evidence) - missed
    return scores


@kernel
def _gather(prior: Array, seed: int, taken: Array, boxes: Array, starts: Array, sight: Array, group: Array) -> float:
    """Fill `group` with the seed box and the best free box of each other frame. Returns the evidence."""
    belief, trial, own = prior.copy(), prior.copy(), 0
    while starts[own + 1] <= seed:
        own += 1
    evidence = _update(belief, boxes[seed], sight[own, 0], sight[own, 2])
    for frame in range(len(group)):
        chance, hidden = sight[frame, 0], sight[frame, 2]
        group[frame] = seed if frame == own else NONE
        if frame == own or chance == 0:
            continue
        best = math.log(1 - chance)
        for box in range(starts[frame], starts[frame + 1]):
            if not taken[box] and _is_near(belief, boxes, box):
                _copy(belief, trial)
                score = _update(trial, boxes[box], chance, hidden)
                if score > best:
                    best, group[frame] = score, box
        if group[frame] != NONE:
            _update(belief, boxes[group[frame]], chance, hidden)
        evidence += best
    return evidence


@kernel
def group_newcomers(
    priors: Array, seeds: Array, taken: Array, boxes: Array, starts: Array, sight: Array, least: float
) -> Array:
    """The group of each seed box. The best takes its boxes first, and one with under `least` evidence stays empty."""
    evidence, groups = np.full(len(seeds), np.inf), np.full((len(seeds), len(starts) - 1), NONE)
    group = np.full(len(starts) - 1, NONE)
    while len(seeds):
        index = evidence.argmax()
        before, evidence[index] = evidence[index], -np.inf
        if before < least:
            break
        if not taken[seeds[index]]:
            now = _gather(priors[index], seeds[index], taken, boxes, starts, sight[index], group)
            if now < before - 1e-9:
                # It is scored for the first time, or has lost a box to a better group, and queues again.
                evidence[index] = now
                continue
            for frame, box in enumerate(group):
                if box != NONE:
                    taken[box], groups[index, frame] = True, box
    return groups
