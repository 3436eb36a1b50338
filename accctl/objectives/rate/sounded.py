"""The strategies that sound the array once and then search in software."""

import math
from typing import Any

import numpy as np

from accctl.dsp.flags import Flag
from accctl.dsp.phases import share_moved
from accctl.dsp.rates import sum_rate, true_sinr
from accctl.dsp.scoring import RateMeasurement
from accctl.dsp.utility import Utility
from accctl.objectives.rate.search import SHORTLIST, Search, Sets
from accctl.objectives.rate.sounding import Sounding, dwell_range, first_set, sound
from accctl.objectives.rate.unbroken import sound_unbroken, unbroken_dwells
from accctl.training.objective import Objective
from accctl.training.stages import stage1
from accctl.training.strategy import Batch, Choice, Probing, Problem, Training, probe

MOST_CHANGE = 0.1  # of the users' energy, between the sounding and the check
_SOUNDINGS = 2
_WANTED_ERROR = 0.005  # of a predicted rate; captures grow until they reach it
_WEAK_ERROR = 0.015  # past this even so, the shortlist is measured
_MOST_SURPRISE = 0.05  # of the predicted rate, beyond its own uncertainty


def dwells(steady: bool, problem: Problem[Any]) -> tuple[int, int]:
    usual, most = dwell_range(problem.wiring, steady)
    fewest = min(usual, unbroken_dwells(problem) or usual)
    return fewest + 1, 1 + _SOUNDINGS * (most + 1) + 2 * SHORTLIST + 1


def run(
    search: Search, utility: Utility, problem: Problem[RateMeasurement]
) -> Training[RateMeasurement]:
    objective, flags = problem.objective, []
    sounding, samples = yield from _first_sounding(problem)
    for attempt in range(_SOUNDINGS):
        if attempt:  # with anchors, which hold even where the transmitters' phases wander
            sounding = yield from _anchored(problem, samples)
        ranked, first = search(problem, sounding.channel, utility), sounding.first
        pixels = ranked[0]
        if not (attempt or sounding.moving) and _error(first) > _WEAK_ERROR:
            pixels = yield from _best_measured(objective, ranked, samples)
        checked: RateMeasurement = yield from probe(pixels, "check", samples)
        moved, doubt = _disagreement(sounding, pixels, checked)
        if doubt is None or sounding.moving:  # steady motion would spoil the next sounding too
            break
        if attempt + 1 < _SOUNDINGS:
            doubt += "; sounded again"
        elif moved <= MOST_CHANGE:
            doubt += "; took the best of a measured shortlist"
            pixels = yield from _best_measured(objective, ranked, samples)
            checked = yield from probe(pixels, "check", samples)
        flags.append(Flag("channel-moved", doubt))
    staleness = moved, checked.estimate.clock_s - sounding.clock_s
    return Choice(pixels, checked, flags + sounding.flags, sounding.channel, staleness=staleness)


def sound_once(
    problem: Problem[RateMeasurement], samples: int, spread: bool = False
) -> Probing[RateMeasurement, Sounding]:
    unbroken = yield from sound_unbroken(problem, samples, spread)
    return unbroken or (yield from _anchored(problem, samples))


def _anchored(
    problem: Problem[RateMeasurement], samples: int
) -> Probing[RateMeasurement, Sounding]:
    first: RateMeasurement = yield from probe(first_set(problem.wiring), "sounding", samples)
    return (yield from sound(problem.wiring, first, samples))


def _first_sounding(
    problem: Problem[RateMeasurement],
) -> Probing[RateMeasurement, tuple[Sounding, int]]:
    """With as many samples a dwell as the pilots need, unless that would only age the channel."""
    usual = problem.objective.samples
    if sounding := (yield from sound_unbroken(problem, usual)):
        if sounding.moving or (samples := _longer(problem, sounding.first)) == usual:
            return sounding, usual
        return (yield from sound_once(problem, samples)), samples
    first: RateMeasurement = yield from probe(first_set(problem.wiring), "sounding")
    if (samples := _longer(problem, first)) > usual:
        return (yield from _anchored(problem, samples)), samples
    return (yield from sound(problem.wiring, first, usual)), usual


def _error(seen: RateMeasurement) -> float:
    """As a share of the rate."""
    return seen.rate_error / max(seen.sum_rate, 1e-12) if seen.estimate.heard.any() else 0.0


def _longer(problem: Problem[Any], first: RateMeasurement) -> int:
    """Samples a dwell for weak pilots. All dwells together stay under two-stage's first stage."""
    usual, wanted = problem.objective.samples, (_error(first) / _WANTED_ERROR) ** 2
    if first.estimate.heard.any() and wanted < 4:  # not worth the dwell that starting over costs
        return usual
    codebook = problem.codebook
    scan = sum(len(stage1(codebook, family, problem.routable)) for family in codebook.families)
    most = max(scan // (dwell_range(problem.wiring, first.estimate.steady)[0] + SHORTLIST + 2), 4)
    factor = min(math.ceil(wanted), most) if first.estimate.heard.any() else most
    return max(usual, min(usual * factor, problem.most_samples))


def _best_measured(
    objective: Objective[RateMeasurement], ranked: Sets, samples: int
) -> Probing[RateMeasurement, tuple[int, ...]]:
    if len(ranked) == 1:
        return ranked[0]
    measurements = yield Batch(ranked, "shortlist", samples)
    return ranked[int(np.argmax([objective.score(one) for one in measurements]))]


def _disagreement(
    sounding: Sounding, pixels: tuple[int, ...], seen: RateMeasurement
) -> tuple[float, str | None]:
    """The share of the channel that has changed, and words if the check is a surprise."""
    expected, estimate = sounding.channel[:, list(pixels)], seen.estimate
    rows = expected.any(axis=(0, 2)) & estimate.values.any(axis=(0, 2))  # a dead chain has a flag
    if not rows.any():
        return 0.0, None
    old, new = expected[:, rows], estimate.values[:, rows]
    predicted, measured = (sum_rate(true_sinr(h, estimate.variance)) for h in (old, new))
    # The anchors' own noise adds to that of the two measurements.
    moved = share_moved(new, old, 2 * sounding.variance + estimate.variance)
    surprise = abs(measured - predicted) - 6 * seen.rate_error
    if surprise <= _MOST_SURPRISE * predicted and moved <= MOST_CHANGE:
        return moved, None
    return moved, (
        f"the check gave {measured:.2f} bit/s/Hz where the sounding predicted {predicted:.2f}, "
        f"and {moved:.0%} of the channel differs (in a still scene, run `accctl doctor`)"
    )
