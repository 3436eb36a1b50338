"""Chains whose noise differs, which a fit with equal noise patches with false sources."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from accctl.arrays import Floats
from accctl.dsp.angles.covariance import SampleCovariance
from accctl.dsp.angles.fisher import Sources, responses
from accctl.dsp.angles.likelihood import EVIDENCE, Fit, merit, refine

_ROUNDS = 4


class Levelled(NamedTuple):
    """Covariances whose rows were scaled to equal noise, and the fit to them."""

    covariances: list[SampleCovariance]
    fit: Fit
    merit: float  # compares with `merit` of a fit to the covariances as they were


def levelled(covariances: Sequence[SampleCovariance], sources: Sources) -> Levelled | None:
    """The best fit near `sources` with each row's own noise; None if they do not call for that."""
    price = EVIDENCE + 1.5 * sum(len(one.pixels) - 1 for one in covariances)
    scaled, offset = list(covariances), -price
    for number in range(_ROUNDS):
        steps = [_step(one, sources) for one in scaled]
        if number == 0 and sum(gain for _, gain in steps) < price:
            return None
        for index, (factors, _) in enumerate(steps):
            one, scales = scaled[index], factors**-0.5
            matrix = one.matrix * np.outer(scales, scales)
            scaled[index] = replace(one, matrix=matrix, gains=one.gains * scales)
            offset -= one.snapshots * float(np.log(factors).sum())
        fit = refine(scaled, sources, 4)
        sources = fit.sources
    return Levelled(scaled, fit, merit(fit) + offset)


def _step(covariance: SampleCovariance, sources: Sources) -> tuple[Floats, float]:
    """Fisher scoring: (rows,) factors on the noise, and about the log-likelihood that they add."""
    inverse = np.linalg.inv(responses(covariance, sources)[1])
    gradient = sources.noise * (inverse @ covariance.matrix @ inverse - inverse).diagonal().real
    information = np.abs(sources.noise * inverse) ** 2 + 1e-3 * np.eye(len(inverse))
    move = np.linalg.solve(information, gradient)
    return np.clip(1 + move, 0.3, 4.0), covariance.snapshots * float(move @ gradient) / 2
