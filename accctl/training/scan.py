"""The paper's strategies, which dwell on every pixel set that they consider."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np

from accctl.dsp.flags import Flag
from accctl.training.objective import Measurement
from accctl.training.stages import overhead, stage1, stage2
from accctl.training.strategy import Batch, Probing, Problem, Strategy, Training, check

_MOST_DROP = 0.05  # of the winner's score, beyond noise, between the scan and the check
_SEQUENCED_BATCH = 512  # bounds the measurements in memory
_PACED_BATCH = 16  # naming and scoring a batch holds the GIL, and so the daemon's replies


@dataclass(frozen=True, order=True)
class _Best:
    score: float = float("-inf")
    index: int = -1
    pixels: tuple[int, ...] = ()
    measurement: Any = field(default=None, compare=False)


def exhaustive(problem: Problem[Measurement]) -> Training[Measurement]:
    (best,) = yield from _codewords(problem, [np.flatnonzero(problem.routable).tolist()], "scan")
    return (yield from _confirm(problem, best))


def random(problem: Problem[Measurement]) -> Training[Measurement]:
    """The paper's benchmark for angles: a dwell on each of many random pixel sets."""
    sets = ((0, -index, pixels) for index, pixels in enumerate(problem.random_sets()))
    (best,) = yield from _scan(problem, sets, 1, "scan")
    return (yield from _confirm(problem, best))


def two_stage(problem: Problem[Measurement]) -> Training[Measurement]:
    """Algorithm 1 of the paper, with each family's stage-1 winner kept as a candidate."""
    codebook, routable = problem.codebook, problem.routable
    groups = [stage1(codebook, family, routable) for family in codebook.families]
    coarse = yield from _codewords(problem, [group for group in groups if group], "stage1")
    groups = [stage2(codebook, found.index, routable) for found in coarse]
    fine = yield from _codewords(problem, groups, "stage2")
    return (yield from _confirm(problem, max(*coarse, *fine)))


def _two_stage_dwells(problem: Problem[Any]) -> tuple[int, int]:
    stages = [
        overhead(problem.codebook, name, problem.routable) for name in problem.codebook.families
    ]
    return sum(first for first, _ in stages) + 1, sum(map(sum, stages)) + 1


def _checked(dwells: int) -> tuple[int, int]:
    return dwells + 1, dwells + 1


def _codewords(
    problem: Problem[Measurement], groups: list[list[int]], stage: str
) -> Probing[Measurement, list[_Best]]:
    sets = (
        (number, index, problem.codebook.pixels_of(index))
        for number, group in enumerate(groups)
        for index in group
    )
    return _scan(problem, sets, len(groups), stage)


def _scan(
    problem: Problem[Measurement],
    sets: Iterable[tuple[int, int, tuple[int, ...]]],
    groups: int,
    stage: str,
) -> Probing[Measurement, list[_Best]]:
    """The best of each group. Each of `sets` is a group's number, an index, and the pixels."""
    best, waiting = [_Best()] * groups, iter(sets)
    size = _SEQUENCED_BATCH if problem.most_in_a_run(problem.objective.samples) else _PACED_BATCH
    while some := list(islice(waiting, size)):
        measurements = yield Batch([pixels for _, _, pixels in some], stage)
        for (group, index, pixels), measurement in zip(some, measurements, strict=True):
            if (score := problem.objective.score(measurement)) >= best[group].score:
                best[group] = max(best[group], _Best(score, index, pixels, measurement))
    return best


def _confirm(problem: Problem[Measurement], best: _Best) -> Training[Measurement]:
    checking: Training[Measurement] = check(best.pixels)
    choice = yield from checking
    choice = replace(
        choice, staleness=problem.objective.staleness(best.measurement, choice.measurement)
    )
    if problem.objective.drift(best.measurement, choice.measurement)[0] <= _MOST_DROP:
        return choice
    words = (
        f"the check scored {problem.objective.score(choice.measurement):.2f} where the scan "
        f"gave {best.score:.2f}, so other pixels may be better "
        "(in a still scene, run `accctl doctor`)"
    )
    return replace(choice, flags=[Flag("channel-moved", words)])


SCANS = {
    "two-stage": Strategy(two_stage, _two_stage_dwells, needs_codewords=True),
    "exhaustive": Strategy(
        exhaustive, lambda problem: _checked(int(problem.routable.sum())), needs_codewords=True
    ),
    "random": Strategy(random, lambda problem: _checked(problem.draws)),
}
