"""Which box is whose, decided over all cameras at once.

A person's group is their box, or none, in each frame of the step. The most likely grouping is approached by three
moves: one frame's boxes are assigned again given all the other frames; boxes that are left over are grouped into
newcomers; and whole groups are assigned again among the people.

A belief is a person's covariance, with their mean as one more row and then a row of scratch. Evidence and odds are
logarithms.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from mot_ros.core.types import Array
from mot_ros.people.fusion import body, likelihood
from mot_ros.people.fusion.body import STATE
from mot_ros.people.fusion.likelihood import NONE
from mot_ros.people.fusion.visibility import Visibility

_BIRTH_DENSITY = 2e-4
"""Of people who are not yet tracked, in 1/m²."""
_LEAST_ODDS = -6.0
"""A newcomer with lower odds is not worth keeping for another step."""
_DUPLICATE_METRES, _DUPLICATE_ODDS = 0.4, 30.0
"""Detectors repeat a box in every camera at once, so a newcomer this near to someone needs this much more evidence."""


@dataclass
class Association:
    """A row for each person who was given, and then one for each newcomer."""

    beliefs: Array
    odds: Array
    """Of existing, before this step."""
    evidence: Array
    """What this step adds to them."""
    groups: Array
    """People x frames: the index of a box, or NONE."""
    sight: Array
    """People x frames x the values of `Visibility.of`."""


def associate(
    priors: Array, odds: Array, boxes: Array, starts: Array, views: Sequence[Visibility], birth_prior: Array
) -> Association:
    """`birth_prior` is the belief about a newcomer at the origin."""

    def look(states: Array, existence: Array) -> Array:
        sight, states = np.empty((len(states), len(views), 3)), np.ascontiguousarray(states)
        for frame, view in enumerate(views):
            sight[:, frame] = view.of(states, existence)
        return sight

    known, groups = len(priors), np.full((len(priors), len(views)), NONE)
    sight = look(priors[:, STATE], expit(odds))
    likelihood.assign_boxes(priors, odds, groups, boxes, starts, sight)
    settled = len(views) == 1 or not likelihood.assign_boxes(priors, odds, groups, boxes, starts, sight)
    beliefs, evidence = likelihood.posteriors(priors, groups, boxes, sight)
    existence = expit(odds + evidence)

    taken = np.zeros(len(boxes), bool)
    taken[groups[groups != NONE]] = True
    seeds = np.flatnonzero(~taken)
    born = np.repeat(birth_prior[None], len(seeds), axis=0)
    born[:, STATE, :2] = body.places(boxes[seeds], birth_prior)
    birth_odds = math.log(_BIRTH_DENSITY * 2 * math.pi * birth_prior[0, 0])
    sight = look(np.concatenate([beliefs[:, STATE], born[:, STATE]]), np.append(existence, np.zeros(len(seeds))))
    grown = likelihood.group_newcomers(born, seeds, taken, boxes, starts, sight[known:], _LEAST_ODDS - birth_odds)
    kept = np.append(np.ones(known, bool), (grown != NONE).any(axis=1))
    priors, groups, sight = np.concatenate([priors, born])[kept], np.concatenate([groups, grown])[kept], sight[kept]
    odds, settled = np.append(odds, np.full(len(priors) - known, birth_odds)), settled and len(priors) == known

    for _ in range(2):
        beliefs, evidence = likelihood.posteriors(priors, groups, boxes, sight)
        if len(priors) > known:
            apart = ((beliefs[known:, None, STATE, :2] - beliefs[:known, STATE, :2]) ** 2).sum(axis=2)
            duplicated = (existence * np.exp(-((apart / _DUPLICATE_METRES**2) ** 2))).max(axis=1, initial=0.0)
            odds[known:] = birth_odds - _DUPLICATE_ODDS * duplicated
        assigned = likelihood.best_pairs(likelihood.group_scores(priors, odds, groups, boxes, sight, beliefs))
        before, groups = groups, np.where(assigned[:, None] == NONE, NONE, groups[assigned])
        if settled and (groups == before).all():
            return Association(beliefs, odds, evidence, groups, sight)
        sight = sight[np.where(assigned == NONE, np.arange(len(assigned)), assigned)]
        settled = not likelihood.assign_boxes(priors, odds, groups, boxes, starts, sight)
    beliefs, evidence = likelihood.posteriors(priors, groups, boxes, sight)
    return Association(beliefs, odds, evidence, groups, sight)
