"""Searches of a known channel. Each gives routable pixel sets, the best first."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.dsp.kernel import score_codebook
from accctl.dsp.selection import Selector, score_sets
from accctl.dsp.utility import Utility
from accctl.training.cover import contrasting
from accctl.training.fixed import sparse_set
from accctl.training.strategy import Problem

Sets = list[tuple[int, ...]]
Search = Callable[[Problem[Any], Complexes, Utility], Sets]

SHORTLIST = 6


def codewords(problem: Problem[Any], channel: Complexes, utility: Utility) -> Sets:
    scores = score_codebook(_middle(channel), problem.codebook, utility)
    if not problem.routable.all():
        scores[~problem.routable] = -np.inf
    return [problem.codebook[index].pixels for index in _top(scores) if problem.routable[index]]


def greedy(problem: Problem[Any], channel: Complexes, utility: Utility) -> Sets:
    """Algorithm 2 of the paper: add the pixel that gains most, until every chain has one."""
    return [Selector(_middle(channel), problem.wiring.allowed, utility).greedy()]


def refined(problem: Problem[Any], channel: Complexes, utility: Utility) -> Sets:
    """Single-pixel swaps, from the two best codewords and from the greedy choice.

    Scoring the codebook takes as long as a sequence, so in a hurry three fixed sets stand in.
    """
    if problem.hurried:
        starts = [sparse_set(problem.wiring), *contrasting(problem.wiring)]
    else:
        starts = codewords(problem, channel, utility)[:2]
    return _ranked(sorted(_swapped(problem, channel, utility, starts)), channel, utility)


def improved(
    problem: Problem[Any], channel: Complexes, utility: Utility, held: Sequence[int]
) -> Sets:
    """For tracking: swaps from the `held` pixels, if any, the sparse set and the greedy choice.

    It scores no codebook. Its best is no worse than `held` on this channel.
    """
    starts = [tuple(sorted(held))] if len(held) else []
    starts.append(sparse_set(problem.wiring))
    return _ranked(_swapped(problem, channel, utility, starts), channel, utility)


def random(problem: Problem[Any], channel: Complexes, utility: Utility) -> Sets:
    return _ranked(problem.random_sets(), channel, utility)


def _swapped(
    problem: Problem[Any], channel: Complexes, utility: Utility, starts: Iterable[tuple[int, ...]]
) -> Sets:
    """The different sets that swaps lead to, from these starts and then from the greedy choice."""
    selector, found = Selector(_middle(channel), problem.wiring.allowed, utility), []
    for start in dict.fromkeys([*starts, selector.greedy()]):
        route = problem.wiring.route(start)
        by_chain = [pixel for _, pixel in sorted(zip(route.chains, route.pixels, strict=True))]
        found.append(selector.swapped(np.array(by_chain)))
    return list(dict.fromkeys(found))


def _ranked(sets: Sets, channel: Complexes, utility: Utility) -> Sets:
    return [sets[index] for index in _top(score_sets(_middle(channel), np.array(sets), utility))]


def _middle(channel: Complexes) -> Complexes:
    middle: Complexes = channel if channel.ndim == 2 else channel[len(channel) // 2]
    return middle


def _top(scores: Floats) -> list[int]:
    """The indices of the best few; of equals, the earlier. A few passes beat a partition."""
    left, best = np.fmax(scores, np.finfo(float).min), []
    for _ in range(min(SHORTLIST, len(scores))):
        best.append(int(left.argmax()))
        left[best[-1]] = -np.inf
    return best


SEARCHES: dict[str, Search] = {
    "sounded": codewords,
    "greedy": greedy,
    "refined": refined,
    "random": random,
}
