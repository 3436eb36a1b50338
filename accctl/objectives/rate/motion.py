"""A channel that moves: following it, and falling back on the fixed array when it is too fast."""

import math
from dataclasses import replace

from accctl.arrays import Complexes
from accctl.dsp.flags import Flag
from accctl.dsp.phases import share_moved
from accctl.dsp.rates import true_sinr
from accctl.dsp.scoring import RateMeasurement
from accctl.dsp.utility import Utility
from accctl.objectives.rate.search import Search, improved, refined
from accctl.objectives.rate.sounded import sound_once
from accctl.training.fixed import sparse_set
from accctl.training.strategy import Choice, Probing, Problem, Training, probe

_USEFUL_CHANGE = 0.04  # of the channel, between sounding and setting; most of the gain is then left
_MOST_CHANGE = 0.16  # past this a change levels off, and tells too little of the speed
_CLEAR_GAIN = 1.1  # over the fixed array; a smaller one is often luck
_SLOW, _HOPELESS = 2.5, 4.0  # times too slow: much of the gain is lost; nearly all may be
_MEMORY = 0.05  # the share of a new sounding in the tracker's averages


def unless_too_fast(
    problem: Problem[RateMeasurement], utility: Utility, choice: Choice[RateMeasurement]
) -> Training[RateMeasurement]:
    """A choice on a channel that has moved stands only if it clearly beats the fixed array."""
    sparse, (moved, age_s) = sparse_set(problem.wiring), choice.staleness
    if moved <= _MOST_CHANGE or problem.spare_dwells < 3:
        return choice
    objective, seen = problem.objective, choice.measurement
    if choice.sounded is None:
        seen = yield from probe(sparse, "check")
        baseline = objective.score(seen)
    else:
        baseline = _value(utility, choice.sounded, sparse)
    fixed = objective.score(choice.measurement) <= _CLEAR_GAIN * baseline
    pixels = sparse if fixed else choice.pixels
    if seen.estimate.pixels != pixels:
        seen = yield from probe(pixels, "check")
    seen, factor = yield from _look_again(problem, seen, moved, age_s)
    flags = [*choice.flags, *[_too_fast(factor, age_s, fixed)] * (fixed or factor > _SLOW)]
    return replace(choice, pixels=pixels, measurement=seen, flags=flags)


class Tracker:
    """Sounds once and improves on the held pixels, again and again."""

    def __init__(self, search: Search, utility: Utility) -> None:
        self._search, self._utility = search, utility
        self._best: tuple[int, ...] = ()  # on the last sounding
        #: Averages: of the last sounding's best pixels over the fixed array on the next sounding,
        #: and of how much faster the bench should be.
        self._gain = self._factor = 0.0
        self._count = 0

    def run(self, problem: Problem[RateMeasurement]) -> Training[RateMeasurement]:
        sounding = yield from sound_once(problem, problem.objective.samples, spread=True)
        channel, utility, sparse = sounding.channel, self._utility, sparse_set(problem.wiring)
        last = self._best or problem.held or sparse
        if self._search is refined:
            best = improved(problem, channel, utility, last)[0]
        else:
            best = self._search(problem, channel, utility)[0]
        fixed = self._gain < _CLEAR_GAIN and self._factor > _HOPELESS
        pixels = sparse if fixed else best
        if not fixed and problem.held and problem.held != best:
            values = [_value(utility, channel, each) for each in (problem.held, best)]
            pixels = best if values[1] > (1 + problem.margin) * values[0] else problem.held
        checked: RateMeasurement = yield from probe(pixels, "check")

        seen = checked.estimate
        age_s = seen.clock_s - sounding.clock_s
        moved, lag_s = sounding.motion or (
            share_moved(seen.values, channel[:, list(pixels)], 3 * seen.variance),
            age_s,
        )
        factor = _speed_up(moved, lag_s, age_s)
        if sounding.motion is None and moved > _MOST_CHANGE:
            checked, factor = yield from _look_again(problem, checked, moved, age_s)
        gain = _value(utility, channel, last) / max(_value(utility, channel, sparse), 1e-9)
        self._best, self._count = best, self._count + 1
        share = max(_MEMORY, 1 / self._count)
        self._gain += share * (gain - self._gain)
        self._factor += share * (factor - self._factor)
        flags = [_too_fast(self._factor, age_s, fixed)] * (fixed or self._factor > _SLOW)
        return Choice(pixels, checked, flags + sounding.flags, channel)


def _look_again(
    problem: Problem[RateMeasurement], seen: RateMeasurement, moved: float, age_s: float
) -> Probing[RateMeasurement, tuple[RateMeasurement, float]]:
    """Another check, and the speed-up. Two checks in a row show the speed before it levels off."""
    again: RateMeasurement = yield from probe(seen.estimate.pixels, "check")
    lately = problem.objective.staleness(seen, again)
    return again, max(_speed_up(moved, age_s, age_s), _speed_up(*lately, age_s))


def _value(utility: Utility, channel: Complexes, pixels: tuple[int, ...]) -> float:
    return utility.of_sinr(true_sinr(channel[:, list(pixels)]))


def _speed_up(moved: float, lag_s: float, age_s: float) -> float:
    """How much shorter `age_s` should be, if the share `moved` changes in `lag_s`.

    A small change grows with the square of time. A large one levels off, so this is a lower limit.
    """
    return age_s / max(lag_s, 1e-9) * math.sqrt(moved / _USEFUL_CHANGE)


def _too_fast(factor: float, age_s: float, fixed: bool) -> Flag:
    times = float(f"{max(factor, 1.1):.2g}")
    outcome = "the fixed sparse array is set" if fixed else "much of the gain is lost"
    return Flag(
        "too-fast",
        f"the channel moves too fast for a choice that is {1e3 * age_s:,.1f} ms old, so {outcome}; "
        f"the bench would have to be at least {times:g} times faster",
    )
