"""Sounding in unbroken runs of a sequencer.

Within a run, a user's phase turns only by its frequency, so no dwell needs an anchor. Each run
begins and ends on the same pixels. Those two visits give each frequency exactly, tie the runs to
each other, and show how fast the channel moves.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from accctl.arrays import Complexes
from accctl.codebook.wiring import Wiring
from accctl.dsp.estimate import ChannelEstimate
from accctl.dsp.phases import change, slopes, user_turns
from accctl.dsp.scoring import RateMeasurement
from accctl.objectives.rate.sounding import Sounding, first_set, visiting_order
from accctl.training.strategy import Batch, Probing, Problem

_SHORTEST_RUN = 6  # dwells; in shorter ones the revisits cost more than anchors do


def unbroken_dwells(problem: Problem[RateMeasurement]) -> int | None:
    """The dwells of such a sounding; None where the bench cannot play it."""
    if (most := problem.most_in_a_run(problem.objective.samples)) < _SHORTEST_RUN:
        return None
    others = len(_sets(problem.wiring, False)) - 1
    return others + 2 * len(range(0, max(others, 1), most - 2))


def sound_unbroken(
    problem: Problem[RateMeasurement], samples: int, spread: bool = False
) -> Probing[RateMeasurement, Sounding | None]:
    """None where the bench cannot play such runs.

    With `spread`, each slot spans the array, and so carries about the fixed array's rate.
    """
    if (most := problem.most_in_a_run(samples)) < _SHORTEST_RUN:
        return None
    first, *others = _sets(problem.wiring, spread)
    runs: list[Sequence[RateMeasurement]] = []
    for start in range(0, max(len(others), 1), most - 2):
        sets = [first, *others[start : start + most - 2], first]
        if not (measurements := (yield Batch(sets, "sounding", samples, unbroken=True))):
            return None
        runs.append(measurements)
    opening, closing = runs[0][0].estimate, runs[0][-1].estimate
    channel = np.zeros((len(opening.values), problem.wiring.pixels, len(opening.heard)), complex)
    pieces = [_at_one_moment([one.estimate for one in run]) for run in runs]
    for run, values in zip(runs, pieces, strict=True):
        turned = values * user_turns(values[0], pieces[0][0])
        channel[:, np.array([one.estimate.pixels for one in run])] = turned.swapaxes(0, 1)
    channel[:, list(first)] = (pieces[0][0] + pieces[0][-1]) / 2
    moved = change(pieces[0][-1], pieces[0][0], opening.variance + closing.variance).mean()
    lag_s = closing.clock_s - opening.clock_s
    middle_s = (opening.clock_s + runs[-1][-1].estimate.clock_s) / 2
    return Sounding(channel, opening.variance, [], runs[0][0], middle_s, (float(moved), lag_s))


@lru_cache(maxsize=4)  # the same table every time, so that it is loaded once
def _sets(wiring: Wiring, spread: bool) -> list[tuple[int, ...]]:
    sets, waiting = [first_set(wiring)], wiring.live.copy()
    order = visiting_order(wiring, 1 if spread else wiring.chains)
    waiting[list(sets[0])] = False
    while waiting.any():
        sets.append(wiring.heaviest(waiting * (1 + order)))
        waiting[list(sets[-1])] = False
    return sets


def _at_one_moment(estimates: list[ChannelEstimate]) -> Complexes:
    """(dwells, subcarriers, rows, users), with every user turned back to the first dwell."""
    values = np.array([one.values for one in estimates])
    times = np.array([one.position for one in estimates]) - estimates[0].position
    weights = np.array([one.heard for one in estimates]) + 1e-9
    frequencies = np.average([one.frequencies for one in estimates], axis=0, weights=weights)
    turned = (values[-1] * values[0].conj()).sum(axis=1) * np.exp(-1j * frequencies * times[-1])
    drift = np.zeros(turned.shape)
    if len(turned) > 1:  # a transmitter's clock is off too, so its delay drifts
        drift = np.outer(np.arange(len(turned)) - (len(turned) - 1) / 2, slopes(turned))
    drift += np.angle((turned * np.exp(-1j * drift)).sum(axis=0))
    turns = np.exp(-1j * np.multiply.outer(times, frequencies + drift / times[-1]))
    aligned: Complexes = values * turns[:, :, None]
    return aligned
