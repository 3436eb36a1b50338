"""Maximum likelihood for uncorrelated sources, over one or more looks at the same scene."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from accctl.arrays import Floats, Ints
from accctl.dsp.angles import spectra
from accctl.dsp.angles.fisher import Sources, information, responses, variances
from accctl.dsp.angles.look import Look, centred

# The log-likelihood that a source must add. The best peak of pure noise rarely adds 7.
EVIDENCE = 8.5
# Without a count from the user, a source this far under the strongest is taken for an error of the
# array. Fewer snapshots than pixels hide such errors less well.
_FAINTEST, _FAINTEST_OF_FEW = 10**-2.5, 10**-1.5
_CLEAR_LEAD = 5.0  # of log-likelihood: odds of 150 to 1
_LEAST_NOISE = 1e-7  # of the whole power


class Fit(NamedTuple):
    sources: Sources
    likelihood: float
    gradient: Floats
    information: Floats
    shares: Floats  # (looks, sources): p a^H R^-1 a, which nears 1 for a strong, distinct source


def start_at(looks: Sequence[Look], steps: Floats) -> Sources:
    """Powers and noise for these steps, by least squares on the first look."""
    look = looks[0]
    columns, level = look.steering(steps), _level(looks)
    gram = np.abs(columns.conj().T @ columns) ** 2
    sizes = (np.abs(columns) ** 2).sum(axis=0)
    normal = np.block([[gram, sizes[:, None]], [sizes, len(columns)]])
    beams = (columns.conj() * (look.covariance @ columns)).real.sum(axis=0)
    normal += 1e-6 * np.diag(normal.diagonal())
    solved = np.linalg.solve(normal, np.append(beams, level * len(columns)))
    return Sources(steps, np.maximum(solved[:-1], 1e-4 * level), max(solved[-1], 1e-2 * level))


def refine(looks: Sequence[Look], sources: Sources, most_steps: int = 30) -> Fit:
    """Fisher scoring, damped whenever a step would lose likelihood."""
    count, damping = len(sources.steps), 1e-6
    reach = np.repeat([1.0 / max(max(look.aperture for look in looks), 1), 2.0], [count, count + 1])
    fit, least = _evaluate(looks, sources), _LEAST_NOISE * _level(looks)
    for _ in range(most_steps):
        damped = fit.information + np.diag(damping * fit.information.diagonal() + 0.1 / reach**2)
        move = np.clip(np.linalg.solve(damped, fit.gradient), -reach, reach)
        if 0 <= move @ fit.gradient < 0.02:
            break
        steps, powers, noise = fit.sources
        factors = np.where(move > 0, 1 + move, np.exp(move))[count:]
        moved = Sources(
            steps + move[:count], powers * factors[:-1], max(noise * factors[-1], least)
        )
        trial = _evaluate(looks, moved)
        if trial.likelihood > fit.likelihood:
            fit, damping = trial, damping / 10
        else:
            damping = max(10 * damping, 0.1)
    return fit


def evidence(looks: Sequence[Look], fit: Fit) -> Floats:
    """About how much log-likelihood would be lost without each source."""
    count = len(fit.sources.steps)
    ratios = 1 / np.maximum(1 - fit.shares, 1e-15)
    alone = np.array([look.snapshots for look in looks]) @ (ratios - 1 - np.log(ratios))
    # The other sources would take over part of its work.
    powers = fit.information[count:, count:]
    kept: Floats = (1 / (variances(powers) * powers.diagonal()))[:count] * alone
    return kept


def prune(looks: Sequence[Look], fit: Fit, most: int) -> tuple[Fit, Ints]:
    """Drop the least evident source until all are evident. Also says which ones are left."""
    left = np.arange(len(fit.sources.steps))
    while len(left):
        found = evidence(looks, fit)
        if found.min() >= EVIDENCE and len(left) <= most:
            break
        # Those that explain nothing go at once; others one by one, as twins hide each other.
        idle = (fit.shares.max(axis=0) ** 2 * looks[0].snapshots < 1) & (
            fit.shares.max(axis=0) < 0.5
        )
        keep = (
            np.flatnonzero(~idle) if idle.any() else np.delete(np.arange(len(left)), found.argmin())
        )
        fit, left = refine(looks, fit.sources.only(keep), 8), left[keep]
    return fit, left


def search(
    looks: Sequence[Look], start: Sources, limits: tuple[float, float], most: int, counted: bool
) -> Fit:
    """From `start`, add what is missing and drop what is not evident, up to `most` sources.

    `counted` says that `most` is the user's own count.
    """
    best, _ = prune(looks, refine(looks, start), most)
    for _ in range(3):
        fit = best
        while len(fit.sources.steps) < most + 2 and (more := _add(looks, fit, limits, counted)):
            fit = refine(looks, more, 4)
        if fit is best:
            break
        fit, _ = prune(looks, refine(looks, fit.sources), most)
        if fit.likelihood < best.likelihood + 1:
            break
        best = fit
    while fewer := _one_fewer(looks, best):
        best = fewer
    strong = np.flatnonzero(best.sources.powers >= _floor(looks, best.sources))
    return (
        best
        if counted or len(strong) == len(best.shares.T)
        else refine(looks, best.sources.only(strong))
    )


def more_evident(looks: Sequence[Look], fit: Fit, limits: tuple[float, float]) -> bool:
    """Whether one more source would explain clearly more."""
    more = _add(looks, fit, limits, counted=False)
    return more is not None and refine(looks, more, 6).likelihood > fit.likelihood + 2 * EVIDENCE


def displace(looks: Sequence[Look], fit: Fit, limits: tuple[float, float]) -> tuple[Fit, Ints]:
    """Drop a source that only stands in for a missed one. Also says which ones are left.

    The missed one then comes last in the fit.
    """
    count = len(fit.sources.steps)
    if more := _add(looks, fit, limits, counted=True):
        other = refine(looks, more, 8)
        found = evidence(looks, other)
        if found.min() < EVIDENCE and found.argmin() < count:
            left = np.delete(np.arange(count + 1), found.argmin())
            return refine(looks, other.sources.only(left), 8), left[:-1]
    return fit, np.arange(count)


def rivalled(looks: Sequence[Look], fit: Fit, limits: tuple[float, float]) -> int:
    """How many of the sources would fit nearly as well on another lobe."""
    count, numbers = 0, np.arange(len(fit.sources.steps))
    lobe = np.pi / max(look.aperture for look in looks)
    for number, step in enumerate(fit.sources.steps):
        steps, _, gains = _one_more(looks, fit.sources.only(np.delete(numbers, number)), limits)
        tops = 1 + np.flatnonzero((gains[1:-1] > gains[:-2]) & (gains[1:-1] >= gains[2:]))
        others = gains[tops[np.abs(steps[tops] - step) > lobe]]
        count += others.max(initial=-np.inf) > gains[np.abs(steps - step).argmin()] - _CLEAR_LEAD
    return int(count)


def _one_fewer(looks: Sequence[Look], fit: Fit) -> Fit | None:
    """Without a source whose work the others can do by moving, which `evidence` leaves out."""
    count = len(fit.sources.steps)
    doubts = variances(fit.information)[count:-1]  # of the logarithm of each power
    for number in np.argsort(-doubts)[:3]:
        if count > 1 and doubts[number] > 1 / (4 * EVIDENCE):
            fewer = refine(looks, fit.sources.only(np.delete(np.arange(count), number)), 60)
            if fewer.likelihood > fit.likelihood - EVIDENCE:
                return fewer
    return None


def _floor(looks: Sequence[Look], sources: Sources) -> float:
    share = _FAINTEST_OF_FEW if looks[0].snapshots < len(looks[0].pixels) else _FAINTEST
    return float(share * sources.powers.max(initial=0))


def _add(
    looks: Sequence[Look], fit: Fit, limits: tuple[float, float], counted: bool
) -> Sources | None:
    """With the one further source that raises the likelihood most, if by enough."""
    steps, powers, gains = _one_more(looks, fit.sources, limits)
    if not counted:
        gains[powers < _floor(looks, fit.sources)] = 0
    best = gains.argmax()
    # The bar is lower than EVIDENCE, because the others will make room for a real one.
    if gains[best] < (2 if counted and len(fit.sources.steps) else EVIDENCE / 2):
        return None
    old = fit.sources
    return Sources(
        np.append(old.steps, steps[best]), np.append(old.powers, powers[best]), old.noise
    )


def _one_more(
    looks: Sequence[Look], sources: Sources, limits: tuple[float, float]
) -> tuple[Floats, Floats, Floats]:
    """For a further source at each step of a grid: its power, and the log-likelihood gained."""
    size, steps = spectra.grid(max(look.aperture for look in looks), *limits)
    steps = steps[(steps >= limits[0]) & (steps <= limits[1])]
    heard, expected = np.empty((2, len(looks), len(steps)))
    for row, look in enumerate(looks):
        inverse = np.linalg.inv(responses(look.pixels, look.gains, sources)[1])
        heard[row] = spectra.on_grid(look.by_lag(inverse @ look.covariance @ inverse), size, steps)
        expected[row] = np.maximum(spectra.on_grid(look.by_lag(inverse), size, steps), 1e-300)
    counts = np.array([look.snapshots for look in looks])
    powers = np.maximum(counts @ (heard - expected), 0) / (counts @ expected**2)
    gains = counts @ (powers * heard / (1 + powers * expected) - np.log1p(powers * expected))
    return steps, powers, gains


def _evaluate(looks: Sequence[Look], sources: Sources) -> Fit:
    unknowns = 2 * len(sources.steps) + 1
    likelihood, gradient, matrix, shares = 0.0, np.zeros(unknowns), np.zeros((unknowns,) * 2), []
    for look in looks:
        columns, model = responses(look.pixels, look.gains, sources)
        inverse = np.linalg.inv(model)
        ratio = inverse @ look.covariance
        excess = ratio @ inverse - inverse
        pulls = columns.conj() * (excess @ columns)
        parts = [2 * centred(look.pixels) @ pulls.imag, pulls.real.sum(axis=0)]
        gradient += look.snapshots * np.concatenate([*parts, [sources.noise * excess.trace().real]])
        likelihood -= look.snapshots * (np.linalg.slogdet(model)[1] + ratio.trace().real)
        matrix += look.snapshots * information(look.pixels, columns, inverse, sources.noise)
        shares.append((columns.conj() * (inverse @ columns)).real.sum(axis=0))
    return Fit(sources, likelihood, gradient, matrix, np.array(shares))


def _level(looks: Sequence[Look]) -> float:
    return float(looks[0].covariance.diagonal().real.mean())
