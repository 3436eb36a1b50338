"""Where sources are sought on a set of dwells: how to start, and what other lobes fit as well."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.dsp.angles import likelihood, sparse, spectra
from accctl.dsp.angles.coarray import contiguous, hole_free, period
from accctl.dsp.angles.covariance import SampleCovariance
from accctl.dsp.angles.field import Field
from accctl.dsp.angles.fisher import Sources, Trials, by_source, further, inverted, responses
from accctl.dsp.angles.grid import Grid, highest
from accctl.dsp.angles.likelihood import Fit
from accctl.dsp.angles.manifold import span
from accctl.dsp.flags import Flag

_CLEAR_LEAD = 5.0  # of log-likelihood: odds of 150 to 1
_TIE = 0.3
_OWN_LOBE = 1.2  # radians rms
_LOBE = 0.25  # of the beam's peak power
_MOST_POLISHED, _MOST_RIVALS = 400, 3


class Region(likelihood.Search, Protocol):
    """The places that are searched. Each array of places is (sources, D)."""

    @property
    def freedom(self) -> int:
        """The most sources that can be told apart."""

    @property
    def most_uncounted(self) -> int:
        """The most that are sought without a count."""

    @property
    def countable(self) -> int:
        """The most that can be counted reliably."""

    @property
    def misleading(self) -> bool:
        """Whether a fit that explains the samples may still have sources on side lobes."""

    def first_guess(self, count: int) -> Floats:
        """Where to begin with a known count."""

    def second_guess(self, count: int) -> Floats:
        """Up to `count` places, found without adding them one by one."""

    def settled(self, fit: Fit) -> tuple[Fit, int]:
        """With each source on its best lobe, and how many would fit nearly as well elsewhere."""

    def doubts(self, places: Floats, doubts: Floats) -> list[Flag]:
        """What these pixels or the field leave open. `doubts` are (sources, D, D) covariances."""

    def strongest(self, wave: Complexes) -> Floats:
        """(1, D): about the place of a (rows, 1) wave on the only dwell."""


def region(field: Field, covariances: Sequence[SampleCovariance]) -> Region:
    return Interval(field, covariances) if field.on_lattice else Volume(field, covariances)


class Interval:
    """Spatial frequencies, over which every spectrum is an FFT."""

    most_uncounted = 64

    def __init__(
        self, field: Field, covariances: Sequence[SampleCovariance], repeat: float | None = None
    ) -> None:
        self.field, self.covariances = field, covariances
        self.repeat = repeat or period(*(covariance.pixels for covariance in covariances))
        self.limits = field.searched(self.repeat)
        self.aperture = max(covariance.aperture for covariance in covariances)

    @cached_property
    def freedom(self) -> int:
        """One for each distinct distance."""
        lags = np.concatenate([np.abs(covariance.lags).ravel() for covariance in self.covariances])
        return len(np.unique(lags)) - 1

    @property
    def countable(self) -> int:
        """Past the co-array's contiguous part, sources can be fitted but not reliably counted."""
        alone = max(max(contiguous(one.pixels), len(one.pixels) - 1) for one in self.covariances)
        # Each dwell brings distances that the others lack.
        return max(alone, self.freedom // 4) if len(self.covariances) > 1 else alone

    @property
    def misleading(self) -> bool:
        return not any(hole_free(covariance.pixels) for covariance in self.covariances)

    def first_guess(self, count: int) -> Floats:
        first = self.covariances[0]
        if not 0 < count <= contiguous(first.pixels):
            return np.empty((0, 1))
        return spectra.peaks(spectra.coarray_music(first, count), *self.limits, count)[:, None]

    def second_guess(self, count: int) -> Floats:
        return sparse.likely_frequencies(self.covariances, self.limits, count)[:, None]

    def trials(self, sources: Sources) -> Trials:
        size, frequencies = spectra.grid(self.aperture, *self.limits)
        frequencies = frequencies[(frequencies >= self.limits[0]) & (frequencies <= self.limits[1])]
        heard, expected = np.empty((2, len(self.covariances), len(frequencies)))
        for row, covariance in enumerate(self.covariances):
            inverse = np.linalg.inv(responses(covariance, sources)[1])
            weighted = covariance.by_lag(inverse @ covariance.matrix @ inverse)
            heard[row] = spectra.on_grid(weighted, size, frequencies)
            expected[row] = spectra.on_grid(covariance.by_lag(inverse), size, frequencies)
        return further(self.covariances, frequencies[:, None], heard, expected)

    def settled(self, fit: Fit) -> tuple[Fit, int]:
        """One dwell's rivals are left to the review, since a scan has thousands of dwells."""
        # A source may have been refined across the edge of the search, while its alias lies inside.
        low = (sum(self.limits) - self.repeat) / 2
        places = (fit.sources.places - low) % self.repeat + low
        fit = fit._replace(sources=fit.sources._replace(places=places))
        return fit, self.rivalled(fit) if len(self.covariances) > 1 else 0

    def rivalled(self, fit: Fit) -> int:
        """How many of the sources would fit nearly as well on another lobe."""
        count = 0
        for number, (frequency,) in enumerate(fit.sources.places):
            places, _, gains = self.trials(fit.sources.without(number))
            gaps = np.abs(places[:, 0] - frequency)
            tops = 1 + np.flatnonzero((gains[1:-1] > gains[:-2]) & (gains[1:-1] >= gains[2:]))
            others = gains[tops[gaps[tops] > np.pi / self.aperture]]
            count += others.max(initial=-np.inf) > gains[gaps.argmin()] - _CLEAR_LEAD
        return int(count)

    def doubts(self, places: Floats, doubts: Floats) -> list[Flag]:
        flags, frequencies, slack = [], places[:, 0], 4 * np.sqrt(doubts[:, 0, 0])
        repeat, (low, high) = self.repeat, self.field.limits
        if ((frequencies + repeat - slack < high) | (frequencies - repeat + slack > low)).any():
            words = "grating lobes: other angles in the field give the same samples on these pixels"
            flags.append(Flag("ambiguous", f"{words}; those nearest its middle are given"))
        if outside := int(((frequencies + slack < low) | (frequencies - slack > high)).sum()):
            flags.append(Flag("outside-field", f"{outside} of the angles lie outside field_deg"))
        return flags

    def strongest(self, wave: Complexes) -> Floats:
        beam = self.covariances[0].by_lag(wave @ wave.conj().T)
        return spectra.peaks(beam, -np.pi, np.pi, 1)[:, None]


class _Lobe(NamedTuple):
    fit: Fit
    outside: bool
    off_middle: float


class Volume:
    """Directions, and perhaps ranges, from any positions. Those outside the field count too."""

    misleading = False  # `settled` tries the other lobes

    def __init__(self, field: Field, covariances: Sequence[SampleCovariance]) -> None:
        self.field, self.covariances = field, covariances
        self.space, self.grid = field.space, Grid(field.space, covariances)

    @cached_property
    def freedom(self) -> int:
        """Each distinct distance gives two numbers, and a source takes D + 1."""
        sets = [self.space.positions[one.pixels] @ [1, np.e, np.pi] for one in self.covariances]
        lags = np.concatenate([np.abs(one[:, None] - one).ravel() for one in sets])
        return 2 * (len(np.unique(lags.round(4))) - 1) // (self.space.size + 1)

    @property
    def countable(self) -> int:
        return max(*(len(one.pixels) - 1 for one in self.covariances), self.freedom // 8)

    @property
    def most_uncounted(self) -> int:
        return min(self.countable, 32)

    def first_guess(self, count: int) -> Floats:
        return np.empty((0, self.space.size))

    def second_guess(self, count: int) -> Floats:
        """MUSIC's peaks, which strong sources do not pull toward each other's side lobes."""
        signals = []
        for one in self.covariances:
            vectors = np.linalg.eigh(one.matrix)[1][
                :, -min(max(count - 2, 1), len(one.pixels) - 1) :
            ]
            signals.append(one.with_matrix(np.eye(len(vectors)) + 2 * vectors @ vectors.conj().T))
        return self._peaks(signals, count)

    def strongest(self, wave: Complexes) -> Floats:
        return self.beams(self.covariances[0].with_matrix(wave @ wave.conj().T), 1)

    def beams(self, covariance: SampleCovariance, count: int) -> Floats:
        """Up to `count` peaks of the beamformer, highest first."""
        matrix = covariance.matrix / max(covariance.matrix.trace().real, 1e-300)
        return self._peaks([covariance.with_matrix(matrix + np.eye(len(matrix)))], count)

    def _peaks(self, covariances: Sequence[SampleCovariance], count: int) -> Floats:
        """Over noise of power 1, the gain of a first source rises with the beam's power."""
        grid, quiet = Grid(self.space, covariances), Sources(self.first_guess(0), np.empty(0), 1.0)
        places, _, gains = grid.polished(quiet, grid.tops(grid.trials(quiet), count + 4))
        return places[np.argsort(-gains)[:count]].astype(np.float64)

    def _distinct(self, places: Floats, count: int) -> Floats:
        """The first of each lobe, up to `count`."""
        kept = places[:0]
        while len(places) and len(kept) < count:
            kept = np.vstack([kept, places[0]])
            places = places[self.grid.apart(places, places[0]) > _OWN_LOBE]
        return kept

    def trials(self, sources: Sources) -> Trials:
        return self.grid.trials(sources)

    def settled(self, fit: Fit) -> tuple[Fit, int]:
        rivalled = 0
        for number in range(len(fit.sources.places)):
            if len(lobes := self._lobes(fit, number)) > 1:
                lobes = _leading(lobes, _CLEAR_LEAD)
                lobes = [lobe for lobe in lobes if not lobe.outside] or lobes
                fit = min(_leading(lobes, _TIE), key=lambda lobe: lobe.off_middle).fit
                rivalled += len(lobes) > 1
        return fit, rivalled

    def _lobes(self, fit: Fit, number: int) -> list[_Lobe]:
        """The fit, and those with this source on other lobes; none if there is no such lobe."""
        others, own = fit.sources.without(number), fit.sources.places[number]
        (gain,), (places, _, gains) = self.grid.at(others, own[None]).gains, self.trials(others)
        best = highest(gains, _MOST_POLISHED)
        places = places[best[gains[best] > 0.4 * gain - _CLEAR_LEAD]]  # the grid loses some
        if not len(places := places[self.grid.apart(places, own) > _OWN_LOBE]):
            return []
        places, _, gains = self.grid.polished(others, places)
        good = (gains > 0.9 * gain - _CLEAR_LEAD) & (self.grid.apart(places, own) > _OWN_LOBE)
        good &= self.grid.alike(places, own) > _LOBE  # or it is a source of its own
        if not good.any():
            return []
        places, gains = places[good].astype(np.float64), gains[good]
        doubt = by_source(inverted(fit.information), fit.sources)[number]

        def judged(places: Floats) -> tuple[Floats, Floats]:
            outside = self.field.outside(
                places, np.broadcast_to(doubt, (len(places), *doubt.shape))
            )
            return self.field.off_middle(places), outside.astype(np.float64)

        order, fits = np.append(gains.argmax(), np.lexsort(judged(places))), [fit]
        for place in self._distinct(places[order], _MOST_RIVALS):
            moved = fit.sources.places.copy()
            moved[number] = place
            other = likelihood.refine(self.covariances, fit.sources._replace(places=moved), 10)
            taken = np.array([one.sources.places[number] for one in fits])
            if self.grid.apart(taken, other.sources.places[number]).min() > _OWN_LOBE:
                fits.append(other)
        off_middle, outside = judged(np.array([one.sources.places[number] for one in fits]))
        return list(map(_Lobe, fits, outside > 0, off_middle))

    def doubts(self, places: Floats, doubts: Floats) -> list[Flag]:
        flags, sets = [], [self.space.positions[one.pixels] for one in self.covariances]
        spanned = span(np.vstack([one - one.mean(axis=0) for one in sets]))
        if spanned < self.space.span and len(places):
            words = (
                "these pixels lie on one line, which cannot tell azimuth from elevation"
                if spanned == 1
                else "these pixels lie in one plane, whose two sides give the same samples"
            )
            flags.append(Flag("ambiguous", f"{words}; use others, as `adaptive` does"))
        elif self.field.two_sided(places).any():
            facing = self.space.axes[2]
            axis = int(np.abs(facing).argmax())
            words = (
                "the array's two sides give the same samples, and both are in the field; the side "
                f"toward {'+' if facing[axis] > 0 else '-'}{'xyz'[axis]} is given. Say which it is "
                f"with {'elevation_deg' if axis == 2 else 'field_deg'}"
            )
            flags.append(Flag("ambiguous", words))
        if outside := int(self.field.outside(places, doubts).sum()):
            keys = "field_deg or elevation_deg" if self.space.span > 1 else "field_deg"
            flags.append(Flag("outside-field", f"{outside} of the angles lie outside {keys}"))
        return flags


def _leading(lobes: list[_Lobe], margin: float) -> list[_Lobe]:
    best = max(lobe.fit.likelihood for lobe in lobes)
    return [lobe for lobe in lobes if lobe.fit.likelihood > best - margin]
