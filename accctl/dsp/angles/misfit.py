"""How far the samples lie from a fit, beyond chance, and what that may do to its angles.

The excess is put down to independent errors in the pixels' gains and phases. An error c on pixel n
changes the covariance by c u v^H and its transpose, where u picks the pixel and v is the sources'
covariance with it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from accctl.arrays import Floats
from accctl.dsp.angles.covariance import SampleCovariance
from accctl.dsp.angles.fisher import by_source, derivatives, inverted, responses
from accctl.dsp.angles.likelihood import Fit, prune, refine

_BY_CHANCE = 4.5  # standard deviations
_LEFT_OVER = 0.05  # of the sources' energy, which their angles need not span
_BUILT_UP = 3.0  # a calibration's errors over its residual, since each dwell rests on another
_HARMLESS = 0.02  # radians rms; larger errors may as well be an echo or a curved wave
_UNKNOWN = 2**30
_GHOST = 15  # the most that errors of the array scatter toward one angle, over their average


class Misfit(NamedTuple):
    """Errors of the pixels' gains and phases that would explain a fit's residual."""

    size: float  # the errors' root mean square, in radians or as a share of the gain
    doubts: Floats  # (sources, D, D): the covariance that they add to each place


def fits(covariances: Sequence[SampleCovariance], fit: Fit) -> bool:
    """Whether the residual is no more than sampling explains."""
    return _excess(covariances, fit) == 0


def fits_as_calibrated(covariances: Sequence[SampleCovariance], fit: Fit) -> bool:
    """The same, with the calibration's own errors. Any source as strong as its own shows them."""
    if not (error := covariances[0].phase_error) or not len(fit.sources.places):
        return fits(covariances, fit)
    return misfit(covariances, fit).size <= min(_BUILT_UP * error, _HARMLESS)


def misfit(covariances: Sequence[SampleCovariance], fit: Fit) -> Misfit:
    """The errors that the residual shows; zero where it is within chance."""
    (count, size), noise = fit.sources.places.shape, fit.sources.noise
    if not count or not (excess := _excess(covariances, fit)):
        return Misfit(0.0, np.zeros((count, size, size)))
    # Errors of variance v give an excess of linear * v + square * v^2, and pull on the gradient.
    linear, square, pulls = 0.0, 0.0, np.zeros_like(fit.information)
    for covariance in covariances:
        columns, model = responses(covariance, fit.sources)
        inverse, signal = np.linalg.inv(model), columns @ columns.conj().T
        both = derivatives(covariance.manifold, covariance.pixels, covariance.gains, fit.sources)
        white, slopes = inverse @ columns, inverse @ both[:, count:]
        each = np.tile(white, size)
        by_place = (signal @ slopes) * each.conj() + (signal @ each) * slopes.conj()
        by_noise = noise * (signal @ inverse @ inverse).diagonal()
        parts = np.column_stack([by_place, (signal @ white) * white.conj(), by_noise])
        pulls += 2 * covariance.snapshots**2 * (parts.conj().T @ parts).real
        weights = inverse.diagonal().real
        linear += (
            2 * covariance.snapshots * float(weights @ (signal @ inverse @ signal).diagonal().real)
        )
        square += covariance.snapshots * float(weights @ np.abs(signal) ** 2 @ weights)
    bound = inverted(fit.information)
    linear = max(linear - float(np.trace(bound @ pulls)), 0.05 * linear)  # the fit takes some up
    variance = 2 * excess / (linear + np.sqrt(linear**2 + 4 * square * excess))
    # Doubled, since the errors may lie in the phases alone.
    doubts = 2 * variance * by_source(bound @ pulls @ bound, fit.sources)
    return Misfit(float(np.sqrt(variance)), doubts)


def without_artefacts(covariances: Sequence[SampleCovariance], fit: Fit) -> Fit:
    """Drop the sources that only patch a misfit.

    Errors of the array add no eigenvalue to the covariance, and a source does. Coherent sources
    share one, so as many are kept as it takes to span the signal.
    """
    for count in range(max(1, *map(_rank, covariances)), len(fit.sources.places)):
        fewer, _ = prune(covariances, fit, count)
        if max(_outside(covariance, fewer) for covariance in covariances) <= _LEFT_OVER:
            return fewer
    powers = fit.sources.powers
    scattered = misfit(covariances, fit).size ** 2 * powers.sum() / len(covariances[0].pixels)
    real = np.flatnonzero(powers >= min(_GHOST * scattered, 0.1 * powers.max(initial=0)))
    return fit if len(real) == len(powers) else refine(covariances, fit.sources.only(real))


def signals(covariances: Sequence[SampleCovariance]) -> int | None:
    """How many signals stand out of the noise, whatever their directions; None if they fill it."""
    rank = max(map(_rank, covariances))
    return rank if rank < _UNKNOWN else None


def _excess(covariances: Sequence[SampleCovariance], fit: Fit) -> float:
    """Of the whitened residual's energy, over what sampling gives; 0 if within chance."""
    excess, variance = float(len(fit.gradient)), 0.0
    for covariance in covariances:
        rows, model = (
            len(covariance.pixels),
            responses(covariance, fit.sources)[1],
        )
        left = np.linalg.solve(model, covariance.matrix) - np.eye(rows)
        excess += covariance.snapshots * float((left * left.T).sum().real) - rows**2
        variance += 2 * rows**2 * (1 + 4 * rows / covariance.snapshots)
    return excess if excess > _BY_CHANCE * np.sqrt(variance) else 0.0


def _rank(covariance: SampleCovariance) -> int:
    """How many eigenvalues stand above the rest. Huge where too few are left to tell."""
    values = np.linalg.eigvalsh(covariance.matrix)[::-1]
    for rank in range(len(values) - 1 if covariance.snapshots > len(values) else 0):
        edge = 1 + 1.3 * np.sqrt((len(values) - rank) / covariance.snapshots)
        if values[rank] <= edge**2 * values[rank:].mean():
            return rank
    return _UNKNOWN


def _outside(covariance: SampleCovariance, fit: Fit) -> float:
    """The share of the energy above the noise that lies outside the sources' span."""
    values = np.linalg.eigvalsh(covariance.matrix)
    noise = values[: len(values) - min(_rank(covariance), len(values) - 1)].mean()
    signal = covariance.matrix - noise * np.eye(len(values))
    columns = covariance.steering(fit.sources.places)
    inside = (np.linalg.pinv(columns) @ signal @ columns).trace().real
    return float(1 - inside / max(signal.trace().real, 1e-300))
