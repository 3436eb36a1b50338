"""Paths that span each dwell's signals, however their waveforms are related.

This is weighted subspace fitting. S holds a dwell's signal eigenvectors, each weighted by
(eigenvalue - noise) sqrt(snapshots / (eigenvalue * noise)). The cost is the energy of S outside the
paths' steering vectors, summed over the dwells. Near its least it is minus the log-likelihood, and
for the right paths it follows a gamma distribution whose shape is the `freedom`.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, gammaincc

from accctl.arrays import Complexes, Floats
from accctl.dsp.angles.covariance import SampleCovariance
from accctl.dsp.angles.field import Field
from accctl.dsp.angles.fisher import Sources, inverted
from accctl.dsp.angles.grid import highest
from accctl.dsp.angles.manifold import turning
from accctl.dsp.angles.misfit import signals
from accctl.dsp.angles.regions import region

_MOST_PATHS = 12
_PRECISION = 1e-7  # of samples in single precision, as a share of the whole power
_BY_CHANCE = 1e-4
_CLEAR_LEAD = 5.0  # of log-likelihood
_OWN_LOBE = 1.2  # radians rms
_STARTS = 3  # places from which a new path is refined
_FIRSTS = 12  # the same, for the first of a pair
_NULLED = 1e3  # a path's power over the samples', so that the search looks only at what it leaves


class Spanned(NamedTuple):
    """K paths, and how well they span the signals."""

    places: Floats  # (K, D)
    cost: float
    freedom: float  # what sampling alone would cost, on average
    gradient: Floats  # (D K,), of minus the cost, in the order of `fisher`
    information: Floats  # (D K, D K)

    @property
    def fits(self) -> bool:
        return bool(gammaincc(self.freedom, self.cost / 1.1) > _BY_CHANCE)

    @property
    def excess(self) -> float:
        """The cost over what sampling gives; 1 where it is within chance."""
        return 1.0 if self.fits else self.cost / self.freedom


class Subspaces:
    """The signals of some dwells on one scene."""

    def __init__(self, covariances: Sequence[SampleCovariance], field: Field) -> None:
        self.heard, self.field, self.manifold = covariances, field, field.manifold
        split = [_split(one) for one in covariances]
        #: Each with a noise of 1.
        self.covariances = [covariance for covariance, _ in split]
        self.signals = [signal for _, signal in split]
        self.region = region(field, self.covariances)
        self.rank = max(one.shape[1] for one in self.signals)
        self.most = min(min(len(one.pixels) for one in covariances) - 1, _MOST_PATHS)
        while self.most and self._freedom(self.most) < 1:
            self.most -= 1

    def pixel_error(self, fit: Spanned) -> float:
        """The errors of the pixels that would explain the cost, in radians rms."""
        outside = sum(
            np.vdot(one, one).real * (1 - len(fit.places) / len(one)) for one in self.signals
        )
        return 0.0 if fit.fits else float(np.sqrt((fit.cost - fit.freedom) / outside))

    def search(self, start: Floats | None = None) -> Spanned:
        """The fewest paths that span the signals, added one by one to those of `start`."""
        fit = self.refined(np.empty((0, self.manifold.size)) if start is None else start)
        idle, most_idle = 0, 3 if self.rank > 1 or self.most < 6 else 2
        while not fit.fits and len(fit.places) < self.most and idle < most_idle:
            more = self._improved(min(self._additions(fit.places), key=_cost))
            idle, fit = 0 if self._evident(fit, more) else idle + 1, more
        return self.pruned(fit)

    @cached_property
    def pairs(self) -> list[Spanned]:
        """Fits of two paths, best first. Together two can make side lobes higher than either."""
        firsts = self._additions(np.empty((0, self.manifold.size)), _FIRSTS)
        return sorted((pair for one in firsts for pair in self._additions(one.places)), key=_cost)

    def pruned(self, fit: Spanned) -> Spanned:
        """Without the paths that only follow noise, or errors of the pixels."""
        while len(fit.places):
            others = [np.delete(fit.places, number, 0) for number in range(len(fit.places))]
            fewer = min((self.refined(places) for places in others), key=_cost)
            if self._evident(fewer, fit):
                break
            fit = fewer
        return fit

    def settled(self, fit: Spanned) -> tuple[Spanned, int]:
        """Each path on its best lobe, and how many would fit nearly as well on another."""
        rivalled = 0
        for _ in range(len(fit.places)):  # each comes last in turn
            own, lead = fit.places[0], _CLEAR_LEAD * fit.excess
            lobes = [self.refined(np.roll(fit.places, -1, 0))]
            for other in self._additions(fit.places[1:]):
                if self.apart(other.places, own).min() > _OWN_LOBE:
                    lobes.append(other)
            lobes = [one for one in lobes if one.cost < min(map(_cost, lobes)) + lead]
            lobes = [one for one in lobes if self._inside(one.places[-1:])] or lobes
            ties = [one for one in lobes if one.cost < min(map(_cost, lobes)) + lead / 10]
            fit = min(ties, key=lambda one: self.field.off_middle(one.places[-1:])[0])
            rivalled += len(lobes) > 1
        for pair in self.pairs if len(fit.places) == 2 and not rivalled else ():
            moved = min(self.apart(fit.places, place).min() for place in pair.places) > _OWN_LOBE
            if moved and pair.cost < fit.cost + lead and self._inside(pair.places):
                return fit, 2
        return fit, rivalled

    def refined(self, places: Floats) -> Spanned:
        """The nearest best fit, by damped Gauss-Newton steps."""
        fit, damping = self.at(places), 1e-6
        reach = 2 * np.min([one.reach for one in self.covariances], axis=0)
        for _ in range(40 if len(places) else 0):
            matrix = fit.information + damping * np.diag(fit.information.diagonal())
            step = inverted(matrix) @ fit.gradient
            if step @ fit.gradient < 1e-4 * fit.excess**2 / (1 + fit.excess / 100):
                break
            step = step.reshape(-1, len(places)).T
            step /= max(1.0, float(np.abs(step / reach).max()))
            other = self.at(self.manifold.bounded(fit.places + step))
            fit, damping = (
                (other, damping / 5) if other.cost < fit.cost else (fit, damping * 10 + 0.1)
            )
        return fit

    def at(self, places: Floats) -> Spanned:
        count, size = places.shape
        cost, whose = 0.0, np.tile(np.arange(count), size)
        gradient, information = np.zeros(len(whose)), np.zeros((len(whose), len(whose)))
        for covariance, signal in zip(self.covariances, self.signals, strict=True):
            waves, slopes = self.manifold.slopes(covariance.pixels, places)
            waves = waves * covariance.gains[:, None]
            unmix, slopes = unmixing(waves), np.hstack(list(slopes * waves))
            weights = unmix @ signal
            left, slopes = signal - waves @ weights, slopes - waves @ (unmix @ slopes)
            cost += float(np.vdot(left, left).real)
            weights = weights[whose]
            gradient += 2 * (slopes.conj().T @ left * weights.conj()).real.sum(axis=1)
            information += 2 * (slopes.conj().T @ slopes * (weights.conj() @ weights.T)).real
        return Spanned(places, cost, self._freedom(count), gradient, information)

    def apart(self, places: Floats, place: Floats) -> Floats:
        """(n,): the rms phase in radians by which each of `places` differs from `place`."""
        gaps = places - place
        if self.field.on_lattice:
            gaps = (gaps + np.pi) % (2 * np.pi) - np.pi
        spreads: Floats = np.sqrt(np.abs(np.vecdot(gaps @ self._turning, gaps)))
        return spreads

    @cached_property
    def _turning(self) -> Floats:
        ahead = np.zeros((1, self.manifold.size))
        metrics = [turning(self.manifold, one.pixels, ahead)[0] for one in self.covariances]
        widest: Floats = metrics[int(np.linalg.det(np.array(metrics)).argmax())]
        return widest

    def _freedom(self, count: int) -> float:
        each = (one.shape[1] * (len(one) - count) for one in self.signals)
        return sum(each) - count * self.manifold.size / 2

    def _evident(self, fewer: Spanned, more: Spanned) -> bool:
        """Whether no place of all those searched would have done so much by chance."""
        if fewer.fits and fewer.cost - more.cost < _CLEAR_LEAD:
            return False
        shape = fewer.freedom - more.freedom
        if more.fits:
            chance = gammaincc(shape, max(fewer.cost - more.cost, 0))
        else:  # the pixels' errors are of unknown size, and the strongest signal shows them most
            share = max(len(self.signals) / sum(one.shape[1] for one in self.signals), 0.5)
            chance = betainc(more.freedom * share, shape * share, min(more.cost / fewer.cost, 1))
        return bool(chance * self._lobes < _BY_CHANCE * 10)

    @cached_property
    def _lobes(self) -> float:
        """About how many places are distinct."""
        extents = np.full(self.manifold.size, 2 * np.pi if self.field.on_lattice else 2.0)
        if self.field.range_m is not None:
            extents[-1] = self.field.space.nearest
        return float(np.prod(1 + extents * np.sqrt(self._turning.diagonal())))

    def _additions(self, places: Floats, count: int = _STARTS) -> list[Spanned]:
        """Fits with one more path, which comes last, from the most promising places."""
        level = max(float(one.matrix.diagonal().real.mean()) for one in self.covariances)
        noise = max(1.0, 1e-4 * level)
        trials = self.region.trials(Sources(places, np.full(len(places), _NULLED * level), noise))
        best = highest(trials.gains, 300)
        waiting = trials.places[best[np.argsort(-trials.gains[best])]].astype(np.float64)
        fits = list[Spanned]()
        while len(waiting) and len(fits) < count:
            fits.append(self.refined(np.vstack([places, waiting[:1]])))
            waiting = waiting[self.apart(waiting, waiting[0]) > _OWN_LOBE]
        return fits

    def _improved(self, fit: Spanned) -> Spanned:
        """An early path may lie on a side lobe of later ones, so each is sought again."""
        for _ in range(len(fit.places) - 1):
            if fit.fits:
                break
            other = min(self._additions(fit.places[1:]), key=_cost)
            fit = other if other.cost < fit.cost else self.at(np.roll(fit.places, -1, 0))
        return fit

    def _inside(self, places: Floats) -> bool:
        size = self.manifold.size
        return not self.field.outside(places, np.zeros((len(places), size, size))).any()


def unmixing(waves: Complexes) -> Complexes:
    """(K, rows): the pseudo-inverse of (rows, K) waves, which stays finite where two coincide."""
    gram = waves.conj().T @ waves
    return np.linalg.solve(gram + 1e-10 * len(waves) * np.eye(len(gram)), waves.conj().T)


def _split(covariance: SampleCovariance) -> tuple[SampleCovariance, Complexes]:
    """The covariance over its noise, and the (rows, signals) S; empty if they fill the rows."""
    matrix = covariance.matrix
    if covariance.levelled is not None:  # a source and its echo differ in power from pixel to pixel
        matrix = matrix / np.outer(covariance.levelled, covariance.levelled)
    matrix = matrix + (_PRECISION * matrix.trace().real + 1e-300) * np.eye(len(matrix))
    values, vectors = np.linalg.eigh(matrix)
    rank = signals([covariance.with_matrix(matrix)]) or 0
    rest = len(values) - rank
    noise = float(values[:rest].mean()) / (1 - rank / covariance.snapshots)
    values = values[rest:] / noise
    signal = vectors[:, rest:] * (values - 1) * np.sqrt(covariance.snapshots / values)
    return replace(covariance, matrix=matrix / noise, levelled=None), signal


def _cost(fit: Spanned) -> float:
    return fit.cost
