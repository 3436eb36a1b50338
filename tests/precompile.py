"""Fills numba's cache on two cores before the tests start, or each worker would compile it all."""

import gc
from multiprocessing import Process

import numpy as np

from accctl import Codebook, sum_rates
from accctl.dsp import markers, rates, selection, tone_runs
from accctl.dsp.angles.scoring import score
from accctl.dsp.utility import Utility
from tests.support import SMALL, training


def searching():
    """What a training comes to last."""
    channel, utility = np.eye(4, 2, dtype=complex), Utility.sum_rate(2)
    sum_rates(channel, Codebook.build(4, 2))
    rates.mmse(channel, 1.0)
    selection.score_sets(channel, np.array([[0, 1]]), utility)
    selection.Selector(channel, np.ones((4, 2), bool), utility).greedy()


def angles_and_sequences():
    """What no training for a rate needs."""
    score(np.eye(2, dtype=complex), np.ones((2, 2), complex), 1, 1.0)
    marked = np.repeat(np.array([[1, 0.01, 1]], np.complex64), 100, axis=1)
    marked *= np.exp(1j * np.arange(300))  # a constant would be taken for a DC offset
    markers.find(marked, markers.Slots(100.0, 32, 1.0), 0)
    tone_runs.fit_run(marked.reshape(3, 1, 100), np.zeros(1))


def for_a_rate(strategy):
    with training(array=SMALL) as (trainer, _):
        trainer.train(strategy)


def load():
    """All of it, in one process."""
    searching()
    angles_and_sequences()
    for_a_rate("refined")


if __name__ == "__main__":
    gc.disable()
    others = [Process(target=part) for part in (searching, angles_and_sequences)]
    for other in others:
        other.start()
    for_a_rate("two-stage")
    for other in others:
        other.join()
    for_a_rate("refined")
    gc.freeze()
    raise SystemExit(any(other.exitcode for other in others))
