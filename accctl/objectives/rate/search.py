"""Searches of a known channel. Each gives routable pixel sets, the best first.

A channel is (subcarriers, pixels, users), or (pixels, users) for one subcarrier. A search chooses
on as few subcarriers as the channel needs, and ranks what it finds on all of them.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.dsp.kernel import score_codebook
from accctl.dsp.selection import Selector, score_sets
from accctl.dsp.subcarriers import Thinning
from accctl.dsp.utility import Utility
from accctl.training.cover import contrasting
from accctl.training.fixed import sparse_set
from accctl.training.strategy import Problem

Sets = list[tuple[int, ...]]
Search = Callable[[Problem[Any], Complexes, Utility], Sets]

SHORTLIST = 6
_CODEWORDS_RANKED = 32  # on the whole band
_ROUGH_STARTS = 12

# By what share of the utility a few subcarriers may misjudge one set against another. Swaps lose
# about that share. Codewords lose far less, since the best are ranked again, and a start for swaps
# need only be good.
_FOR_SWAPS, _FOR_ROUGH_SWAPS, _FOR_CODEWORDS, _FOR_STARTS = 0.002, 0.01, 0.02, 0.05


def codewords(problem: Problem[Any], channel: Complexes, utility: Utility) -> Sets:
    return _codewords(problem, _thinning(problem, channel, utility), _FOR_CODEWORDS, SHORTLIST)


def best_codeword(problem: Problem[Any], channel: Complexes, utility: Utility) -> Sets:
    """On every subcarrier, however long that takes."""
    scores = np.where(problem.routable, score_codebook(channel, problem.codebook, utility), -np.inf)
    return [problem.codebook[_top(scores, 1)[0]].pixels]


def greedy(problem: Problem[Any], channel: Complexes, utility: Utility) -> Sets:
    """Algorithm 2 of the paper: add the pixel that gains most, until every chain has one."""
    some = _thinning(problem, channel, utility).within(_FOR_SWAPS)
    return [Selector(some, problem.wiring.allowed, utility).greedy()]


def refined(problem: Problem[Any], channel: Complexes, utility: Utility) -> Sets:
    """Single-pixel swaps, from the two best codewords and from the greedy choice.

    In a hurry, since scoring the codebook takes as long as a sequence, or with no codewords, three
    fixed sets stand in. On a band that fades, where swaps end varies by a few percent, so many
    starts are first tried on fewer subcarriers.
    """
    thinning = _thinning(problem, channel, utility)
    if problem.hurried or not problem.routable.any():
        starts = [sparse_set(problem.wiring), *contrasting(problem.wiring)]
    elif len(thinning.within(_FOR_SWAPS)) == 1:
        starts = _codewords(problem, thinning, _FOR_STARTS, 2)
    else:
        many = _codewords(problem, thinning, _FOR_STARTS, _ROUGH_STARTS)
        starts = _ranked(_swapped(problem, thinning, _FOR_ROUGH_SWAPS, many), channel, utility, 3)
    return _ranked(sorted(_swapped(problem, thinning, _FOR_SWAPS, starts)), channel, utility)


def improved(
    problem: Problem[Any], channel: Complexes, utility: Utility, held: Sequence[int]
) -> Sets:
    """For tracking: swaps from the `held` pixels, if any, the sparse set and the greedy choice.

    It scores no codebook. Its best is no worse than `held` on this channel.
    """
    starts = [tuple(sorted(held))] if len(held) else []
    starts.append(sparse_set(problem.wiring))
    thinning = _thinning(problem, channel, utility)
    found = _swapped(problem, thinning, _FOR_SWAPS, starts)
    if len(held) and len(thinning.within(_FOR_SWAPS)) < len(thinning.band):
        found = list(dict.fromkeys([starts[0], *found]))  # a gain on some may be a loss on all
    return _ranked(found, channel, utility)


def random(problem: Problem[Any], channel: Complexes, utility: Utility) -> Sets:
    return _ranked(problem.random_sets(), channel, utility)


def _thinning(problem: Problem[Any], channel: Complexes, utility: Utility) -> Thinning:
    return Thinning(channel, problem.wiring.allowed, utility)


def _codewords(problem: Problem[Any], thinning: Thinning, tolerance: float, count: int) -> Sets:
    some = thinning.within(tolerance)
    scores = score_codebook(some, problem.codebook, thinning.utility)
    whole = len(some) == len(thinning.band)
    if not problem.routable.all():
        scores[~problem.routable] = -np.inf
    best = _top(scores, count if whole else _CODEWORDS_RANKED)
    sets = [problem.codebook[index].pixels for index in best if problem.routable[index]]
    return sets if whole or not sets else _ranked(sets, thinning.band, thinning.utility, count)


def _swapped(
    problem: Problem[Any], thinning: Thinning, tolerance: float, starts: Iterable[tuple[int, ...]]
) -> Sets:
    """The different sets that swaps lead to, from these starts and then from the greedy choice."""
    selector = Selector(thinning.within(tolerance), problem.wiring.allowed, thinning.utility)
    found = []
    for start in dict.fromkeys([*starts, selector.greedy()]):
        route = problem.wiring.route(start)
        by_chain = [pixel for _, pixel in sorted(zip(route.chains, route.pixels, strict=True))]
        found.append(selector.swapped(np.array(by_chain)))
    return list(dict.fromkeys(found))


def _ranked(sets: Sets, channel: Complexes, utility: Utility, count: int = SHORTLIST) -> Sets:
    return [sets[index] for index in _top(score_sets(channel, np.array(sets), utility), count)]


def _top(scores: Floats, count: int) -> list[int]:
    """The indices of the best few; of equals, the earlier. A few passes beat a partition."""
    left, best = np.fmax(scores, np.finfo(float).min), []
    for _ in range(min(count, len(scores))):
        best.append(int(left.argmax()))
        left[best[-1]] = -np.inf
    return best


SEARCHES: dict[str, Search] = {
    "sounded": codewords,
    "greedy": greedy,
    "refined": refined,
    "random": random,
}
