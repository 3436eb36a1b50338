"""The paper's strategies, which dwell on every codeword that they consider."""

from collections.abc import Generator, Iterable
from typing import Any

import numpy as np

from accctl.training.stages import overhead, stage1, stage2
from accctl.training.steps import Measurement, Probe, Problem, Steps, check

_Best = tuple[float, int]  # a score and a codeword's index
_NONE: _Best = (float("-inf"), -1)


def exhaustive(problem: Problem[Measurement]) -> Steps[Measurement]:
    _, winner = yield from _scan(problem, np.flatnonzero(problem.routable).tolist(), "scan")
    return (yield from check(problem.codebook[winner].pixels))


def exhaustive_dwells(problem: Problem[Any]) -> tuple[int, int]:
    count = int(problem.routable.sum()) + 1
    return count, count


def random(problem: Problem[Measurement]) -> Steps[Measurement]:
    """The paper's benchmark for angles: a dwell on each of many random pixel sets."""
    scores = {}
    for pixels in problem.random_sets():
        scores[pixels] = problem.objective.score((yield Probe(pixels, "scan")))
    return (yield from check(max(scores, key=scores.__getitem__)))


def random_dwells(problem: Problem[Any]) -> tuple[int, int]:
    return problem.draws + 1, problem.draws + 1


def two_stage(problem: Problem[Measurement]) -> Steps[Measurement]:
    """Algorithm 1 of the paper, with each family's stage-1 winner kept as a candidate."""
    codebook, best = problem.codebook, _NONE
    coarse = []
    for family in codebook.families:
        if indices := stage1(codebook, family, problem.routable):
            coarse.append((yield from _scan(problem, indices, "stage1")))
    for found in coarse:
        fine = yield from _scan(problem, stage2(codebook, found[1], problem.routable), "stage2")
        best = max(best, found, fine)
    return (yield from check(codebook[best[1]].pixels))


def two_stage_dwells(problem: Problem[Any]) -> tuple[int, int]:
    stages = [
        overhead(problem.codebook, name, problem.routable) for name in problem.codebook.families
    ]
    return sum(first for first, _ in stages) + 1, sum(map(sum, stages)) + 1


def _scan(
    problem: Problem[Measurement], indices: Iterable[int], stage: str
) -> Generator[Probe, Measurement, _Best]:
    best = _NONE
    for index in indices:
        measurement = yield Probe(problem.codebook[index].pixels, stage)
        best = max(best, (problem.objective.score(measurement), index))
    return best
