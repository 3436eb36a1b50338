"""Whether what a fit leaves over is white, independent noise, and what it is if not.

A residual is (chains, samples). Noise is even in time, has no peak in frequency, and is
uncorrelated from chain to chain.
"""

import numpy as np

from accctl.arrays import Complexes, Floats, Ints
from accctl.dsp.jit import compiled

_BLOCKS, _SHORTEST_BLOCK = 16, 8
_PEAK = 14.0  # over the median of its neighbours; noise, even if alike on all chains, stays under
_NEIGHBOURS = np.arange(-24, 25)


def is_noise(residual: Complexes, length: int, spectrum: Floats) -> bool:
    """A quick test that errs toward False. Each row has an energy of about 1 in `length` samples.

    `spectrum` is the rows' power spectrum, summed.
    """
    return _is_noise(residual.view(np.float32), residual @ residual.conj().T, length, spectrum)


@compiled
def _is_noise(parts: Floats, products: Complexes, length: int, spectrum: Floats) -> bool:
    chains, size = len(parts), max(length // _BLOCKS, _SHORTEST_BLOCK)
    for b in range(len(spectrum)):
        if spectrum[b] > 6 * chains + 6:
            return False
    terms = chains * size
    for first in range(0, length - size + 1, size):
        energy = np.float32(0)
        for n in range(chains):
            block = parts[n, 2 * first : 2 * (first + size)]
            for t in range(len(block)):
                energy += block[t] * block[t]
        if energy * length > terms + 5 * terms**0.5 + 8:
            return False
    shared, pairs = 0.0, chains * (chains - 1) / 2
    for n in range(chains):
        for m in range(n):
            shared += products[n, m].real ** 2 + products[n, m].imag ** 2
    return bool(shared * length < 1.3 * pairs + 5 * pairs**0.5 + 8)


def peaks(spectrum: Floats) -> Ints:
    """The bins of the clear peaks within 10 dB of the highest, which leaves its side lobes out."""
    tops = (spectrum > np.roll(spectrum, 1)) & (spectrum >= np.roll(spectrum, -1))
    bins = np.flatnonzero(tops & (spectrum > spectrum.max() / 10))
    bins = bins[np.argsort(-spectrum[bins])[:16]]
    around = np.median(spectrum.take(bins[:, None] + _NEIGHBOURS, mode="wrap"), axis=1)
    clear: Ints = bins[spectrum[bins] > _PEAK * around]
    return clear


def bursts(residual: Complexes) -> tuple[float, slice] | None:
    """If it is uneven in time: the share of samples that stand out, and the longest calm run."""
    length = residual.shape[1]
    edges = np.linspace(0, length, min(_BLOCKS, max(length // _SHORTEST_BLOCK, 1)) + 1).astype(int)
    powers = np.add.reduceat((np.abs(residual) ** 2).sum(axis=0), edges[:-1]) / np.diff(edges)
    usual = np.quantile(powers, 0.35)
    loud = powers > usual * (2.2 + 24 / edges[1])
    if not loud.any():
        return None
    marks = np.concatenate([[-1], np.flatnonzero(loud), [len(loud)]])
    widest = int(np.diff(marks).argmax())
    return float(loud.mean()), slice(edges[marks[widest] + 1], edges[marks[widest + 1]])


def skirts(spectra: Complexes, directions: Complexes, places: Ints, reaches: Ints) -> Floats:
    """For each tone: the energy beyond noise that lies near it, and comes from its direction.

    `spectra` is (chains, bins) and `directions` (chains, tones), of unit norm. `places` and
    `reaches` are in bins.
    """
    powers, found = np.abs(directions.conj().T @ spectra) ** 2, np.zeros(len(places))
    for tone, (power, place, reach) in enumerate(zip(powers, places, reaches, strict=True)):
        steps = np.arange(1, max(reach, 2) + 1)
        pairs = power.take(place + steps, mode="wrap") + power.take(place - steps, mode="wrap")
        # A radio's filter leaves more noise around the tones than over the band as a whole.
        around = pairs[len(pairs) // 3 : 2 * len(pairs) // 3 + 1].mean() / 2
        level = max(np.median(power) / np.log(2), around)
        excess = np.cumsum(pairs - 2 * level)
        evident = excess > level * (6 * np.sqrt(2 * steps) + 0.6 * steps + 6)
        found[tone] = excess[evident].max(initial=0)
    return found


def shared_part(residual: Complexes, freedom: int, least: float) -> tuple[Floats, Complexes] | None:
    """If the chains share some of it: each chain's own power d, and (chains, signals) U.

    The covariance is then diag(d) + U U^H. `freedom` counts the samples that the fit left free.
    """
    chains = len(residual)
    if chains < 2 or freedom < 2 * chains:
        return None
    covariance = residual @ residual.conj().T / freedom
    covariance += np.diag(least + 1e-12 * covariance.diagonal().real)
    # What the other chains cannot predict of a chain is near its own noise, whatever they share.
    scales = np.linalg.inv(covariance).diagonal().real ** -0.5
    values, vectors = np.linalg.eigh(covariance / np.outer(scales, scales))
    for own in range(chains, 0, -1):
        level = values[:own].mean()
        if values[own - 1] <= level * (1.0 + 1.25 * np.sqrt(own / freedom)) ** 2:
            break
    if own == chains:
        return None
    columns = scales[:, None] * vectors[:, own:] * np.sqrt(values[own:] - level)
    return level * scales**2, columns
