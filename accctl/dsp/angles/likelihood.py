"""Maximum likelihood for uncorrelated sources, over sample covariances of the same scene.

The log-likelihood is the sum of -T (ln det R + tr(R^-1 S)), for a sample covariance S of T
snapshots and the model R of `fisher`.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from accctl.arrays import Floats, Ints
from accctl.dsp.angles.covariance import SampleCovariance
from accctl.dsp.angles.fisher import Sources, Trials, derivatives, variances
from accctl.dsp.angles.scoring import score

# The log-likelihood that a source must add. The best peak of pure noise rarely adds 7.
EVIDENCE = 8.5
_FOR_EACH_NUMBER = 3.0  # of a place, beyond the first
# Without a count from the user, a source this far under the strongest is taken for an error of the
# array. Fewer snapshots than pixels hide such errors less well.
_FAINTEST, _FAINTEST_OF_FEW = 10**-2.5, 10**-1.5
_LEAST_NOISE = 1e-7  # of the whole power


class Fit(NamedTuple):
    """K sources, and the likelihood around them."""

    sources: Sources
    likelihood: float  # its natural logarithm
    gradient: Floats  # (U,), in the unknowns of `fisher`
    information: Floats  # (U, U), of all the snapshots
    shares: Floats  # (covariances, K): p a^H R^-1 a, near 1 for a strong, distinct source


class Search(Protocol):
    """The places where a source may be added."""

    def trials(self, sources: Sources) -> Trials:
        """A source beside these, at many places that include the best."""


def merit(fit: Fit) -> float:
    """The log-likelihood, less the price of the sources."""
    return fit.likelihood - price(fit.sources) * len(fit.sources.places)


def price(sources: Sources) -> float:
    """The log-likelihood that a source must add. More numbers give noise more peaks."""
    return EVIDENCE + _FOR_EACH_NUMBER * (len(sources.places.T) - 1)


def start_at(covariances: Sequence[SampleCovariance], places: Floats) -> Sources:
    """Powers and noise for these (K, D) places, by least squares on the first covariance."""
    covariance = covariances[0]
    columns, level = covariance.steering(places), _level(covariances)
    gram = np.abs(columns.conj().T @ columns) ** 2
    sizes = (np.abs(columns) ** 2).sum(axis=0)
    normal = np.block([[gram, sizes[:, None]], [sizes, len(columns)]])
    beams = (columns.conj() * (covariance.matrix @ columns)).real.sum(axis=0)
    normal += 1e-6 * np.diag(normal.diagonal())
    solved = np.linalg.solve(normal, np.append(beams, level * len(columns)))
    return Sources(places, np.maximum(solved[:-1], 1e-4 * level), max(solved[-1], 1e-2 * level))


def refine(
    covariances: Sequence[SampleCovariance],
    sources: Sources,
    iterations: int = 30,
    tolerance: float = 0.02,
) -> Fit:
    """Fisher scoring, damped whenever an update would lose likelihood.

    It ends when an update promises less than half the `tolerance` in log-likelihood.
    """
    (count, size), damping, manifold = sources.places.shape, 1e-6, covariances[0].manifold
    steps = np.min([covariance.reach for covariance in covariances], axis=0)
    reach = np.append(steps.repeat(count), np.full(count + 1, 2.0))
    fit, least = _evaluate(covariances, sources), _LEAST_NOISE * _level(covariances)
    for _ in range(iterations):
        damped = fit.information + np.diag(damping * fit.information.diagonal() + 0.1 / reach**2)
        move = np.minimum(np.maximum(np.linalg.solve(damped, fit.gradient), -reach), reach)
        if 0 <= move @ fit.gradient < tolerance:
            break
        places, powers, noise = fit.sources
        factors = np.where(move > 0, 1 + move, np.exp(move))[places.size :]
        places = manifold.bounded(places + move[: places.size].reshape(size, count).T)
        moved = Sources(places, powers * factors[:-1], max(noise * factors[-1], least))
        trial = _evaluate(covariances, moved)
        if trial.likelihood > fit.likelihood:
            fit, damping = trial, damping / 10
        else:
            damping = max(10 * damping, 0.1)
    return fit


def evidence(covariances: Sequence[SampleCovariance], fit: Fit) -> Floats:
    """(K,): about how much log-likelihood would be lost without each source."""
    count = len(fit.sources.places)
    ratios = 1 / np.maximum(1 - fit.shares, 1e-15)
    alone = np.array([covariance.snapshots for covariance in covariances]) @ (
        ratios - 1 - np.log(ratios)
    )
    # The other sources would take over part of its work.
    powers = fit.information[-count - 1 :, -count - 1 :]
    kept: Floats = (1 / (variances(powers) * powers.diagonal()))[:count] * alone
    return kept


def prune(covariances: Sequence[SampleCovariance], fit: Fit, most: int) -> tuple[Fit, Ints]:
    """Drop the least evident source until all are evident. Also says which ones are left."""
    left = np.arange(len(fit.sources.places))
    while len(left):
        found = evidence(covariances, fit)
        if found.min() >= price(fit.sources) and len(left) <= most:
            break
        # Those that explain nothing go at once; others one by one, as twins hide each other.
        idle = (fit.shares.max(axis=0) ** 2 * covariances[0].snapshots < 1) & (
            fit.shares.max(axis=0) < 0.5
        )
        keep = (
            np.flatnonzero(~idle) if idle.any() else np.delete(np.arange(len(left)), found.argmin())
        )
        fit, left = refine(covariances, fit.sources.only(keep), 8), left[keep]
    return fit, left


def search(
    covariances: Sequence[SampleCovariance],
    start: Sources,
    region: Search,
    most: int,
    counted: bool,
) -> Fit:
    """From `start`, add what is missing and drop what is not evident, up to `most` sources.

    `counted` says that `most` is the user's own count.
    """
    best, _ = prune(covariances, refine(covariances, start), most)
    for _ in range(3):
        fit = best
        while len(fit.sources.places) < most + 2 and (
            more := _add(covariances, fit, region, counted)
        ):
            fit = refine(covariances, more, 4)
        if fit is best:
            break
        fit, _ = prune(covariances, refine(covariances, fit.sources), most)
        if fit.likelihood < best.likelihood + 1:
            break
        best = fit
    while fewer := _one_fewer(covariances, best):
        best = fewer
    strong = np.flatnonzero(best.sources.powers >= _least_power(covariances, best.sources))
    return (
        best
        if counted or len(strong) == len(best.shares.T)
        else refine(covariances, best.sources.only(strong))
    )


def more_evident(covariances: Sequence[SampleCovariance], fit: Fit, region: Search) -> bool:
    """Whether one more source would explain clearly more."""
    more = _add(covariances, fit, region, counted=False)
    return (
        more is not None and refine(covariances, more, 6).likelihood > fit.likelihood + 2 * EVIDENCE
    )


def displace(covariances: Sequence[SampleCovariance], fit: Fit, region: Search) -> tuple[Fit, Ints]:
    """Drop a source that only stands in for a missed one. Also says which ones are left.

    The missed one then comes last in the fit.
    """
    count = len(fit.sources.places)
    if more := _add(covariances, fit, region, counted=True):
        other = refine(covariances, more, 8)
        found = evidence(covariances, other)
        if found.min() < price(fit.sources) and found.argmin() < count:
            left = np.delete(np.arange(count + 1), found.argmin())
            return refine(covariances, other.sources.only(left), 8), left[:-1]
    return fit, np.arange(count)


def _one_fewer(covariances: Sequence[SampleCovariance], fit: Fit) -> Fit | None:
    """Without a source whose work the others can do by moving, which `evidence` leaves out."""
    count = len(fit.sources.places)
    doubts = variances(fit.information)[-count - 1 : -1]  # of the logarithm of each power
    for number in np.argsort(-doubts)[:3]:
        if count > 1 and doubts[number] > 1 / (4 * EVIDENCE):
            fewer = refine(covariances, fit.sources.without(int(number)), 60)
            if fewer.likelihood > fit.likelihood - price(fit.sources):
                return fewer
    return None


def _least_power(covariances: Sequence[SampleCovariance], sources: Sources) -> float:
    """The power under which a source is taken for an error of the array."""
    share = _FAINTEST_OF_FEW if covariances[0].snapshots < len(covariances[0].pixels) else _FAINTEST
    return float(share * sources.powers.max(initial=0))


def _add(
    covariances: Sequence[SampleCovariance], fit: Fit, region: Search, counted: bool
) -> Sources | None:
    """With the one further source that raises the likelihood most, if by enough."""
    places, powers, gains = region.trials(fit.sources)
    if not counted:
        gains[powers < _least_power(covariances, fit.sources)] = 0
    best = gains.argmax()
    # The bar is lower than the price, because the others will make room for a real one.
    if gains[best] < (
        2 if counted and len(fit.sources.places) else price(fit.sources) - EVIDENCE / 2
    ):
        return None
    old = fit.sources
    return Sources(
        np.vstack([old.places, places[best]]),
        np.append(old.powers, powers[best]),
        old.noise,
    )


def _evaluate(covariances: Sequence[SampleCovariance], sources: Sources) -> Fit:
    count, unknowns = len(sources.powers), sources.places.size + len(sources.powers) + 1
    likelihood, gradient, matrix, shares = 0.0, np.zeros(unknowns), np.zeros((unknowns,) * 2), []
    for covariance in covariances:
        waves = derivatives(covariance.manifold, covariance.pixels, covariance.gains, sources)
        value, slope, information, share = score(
            covariance.packed, np.ascontiguousarray(waves), count, float(sources.noise)
        )
        likelihood += covariance.snapshots * value
        gradient += covariance.snapshots * slope
        matrix += covariance.snapshots * information
        shares.append(share)
    return Fit(sources, likelihood, gradient, matrix, np.array(shares))


def _level(covariances: Sequence[SampleCovariance]) -> float:
    return float(covariances[0].matrix.diagonal().real.mean())
