"""Which paths carry the same waveform, and how strong each is."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc

from accctl.arrays import Bools, Complexes, Floats, Ints
from accctl.dsp.angles.subspace import Subspaces, unmixing

_COHERENT = 0.3  # the least correlation of an echo with its source
_BY_CHANCE = 1e-6
_DB = 10 / np.log(10)


class Echoes(NamedTuple):
    """Each array is (paths,). A path that is no echo has -1 as its source, and NaN for the rest."""

    sources: Ints  # the number of the strongest path that it is coherent with
    levels_db: Floats  # its power over that path's, at the array's centre
    errors_db: Floats  # one standard deviation of that
    coherences: Floats  # the magnitude of their correlation, up to 1

    def only(self, which: Ints) -> "Echoes":
        """These paths in this order. The source of each must be among them."""
        numbers = np.full(len(self.sources) + 1, -1)
        numbers[which] = np.arange(len(which))
        return Echoes(numbers[self.sources[which]], *(values[which] for values in self[1:]))


class Waveforms:
    """The covariance of the paths' waveforms in each dwell."""

    def __init__(self, spaces: Subspaces, places: Floats, pixel_error: float) -> None:
        """`pixel_error` is in radians rms. It leaks each path into the others."""
        heard, gains = [], []
        for covariance in spaces.covariances:
            unmix = unmixing(covariance.steering(places))
            heard.append(unmix @ covariance.matrix @ unmix.conj().T)
            gains.append(unmix @ unmix.conj().T)
        counts = np.array([one.snapshots for one in spaces.covariances])[:, None, None]
        self._heard: Complexes = np.array(heard)  # (dwells, K, K), with noise
        self._clean: Complexes = self._heard - np.array(gains)
        self._powers = np.maximum(_diagonals(self._clean), 1e-3 * _diagonals(self._heard))
        # Pixels that can hardly tell two paths apart amplify the noise on both.
        self._leaks = 2 * pixel_error**2 * _diagonals(np.array(gains))  # (dwells, K)
        self._counts, weights = counts, 1 / _diagonals(np.array(gains) / counts)
        self._weights = weights.min(axis=1) / weights.min(axis=1).sum()  # (dwells,)
        self.powers: Floats = self._weights @ self._powers  # over the noise

    def coherences(self) -> Floats:
        """(K, K): the magnitudes of the correlations, and 0 where chance explains them."""
        heard, powers = _diagonals(self._heard), self._powers
        leaked = self._leaks[:, :, None] * (powers * powers.sum(axis=1, keepdims=True))[:, None]
        variances = heard[:, :, None] * heard[:, None] / self._counts + leaked + leaked.mT
        squares = np.abs(self._clean) ** 2
        evident = gammaincc(len(squares), (squares / variances).sum(axis=0)) < _BY_CHANCE
        sizes = np.tensordot(self._weights, np.sqrt(squares), 1)
        found: Floats = np.minimum(sizes / np.sqrt(np.outer(self.powers, self.powers)), 1) * evident
        return found

    def sources(self) -> Ints:
        """(K,): as `Echoes` has them."""
        coherences, sources = self.coherences(), np.full(len(self.powers), -1)
        firsts = list[int]()
        for path in np.argsort(-self.powers).tolist():
            if firsts and coherences[path, firsts].max() >= _COHERENT:
                sources[path] = firsts[int(coherences[path, firsts].argmax())]
            else:
                firsts.append(path)
        return sources

    def levels(self, sources: Ints) -> tuple[Floats, Floats, Bools]:
        """Each is (K,): dB over each path's source, its deviation, and whether the dwells agree."""
        paths, powers = np.arange(len(sources)), self._powers
        each = _DB * np.log(powers / powers[:, sources])
        noisy = (_diagonals(self._heard) / powers) ** 2
        shared = np.abs(self._heard[:, paths, sources]) ** 2 / (powers * powers[:, sources])
        sampled = np.maximum(noisy + noisy[:, sources] - 2 * shared, 1e-12) / self._counts[:, 0]
        leaked = self._leaks * powers.sum(axis=1, keepdims=True) / powers
        weights = 1 / (_DB**2 * (sampled + leaked + leaked[:, sources]))
        levels_db = (weights * each).sum(axis=0) / weights.sum(axis=0)
        scatter = (weights * (each - levels_db) ** 2).sum(axis=0) / max(len(each) - 1, 1)
        errors_db = np.sqrt(np.maximum(scatter, 1) / weights.sum(axis=0))
        return levels_db, errors_db, (scatter < 20) | (errors_db < 0.5)


def _diagonals(matrices: Complexes) -> Floats:
    return matrices.diagonal(axis1=1, axis2=2).real
