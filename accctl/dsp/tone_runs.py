"""The tones of a whole run of slots. Their frequencies are known, so one product fits them all."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.dsp.estimate import ChannelEstimate
from accctl.dsp.jit import compiled
from accctl.dsp.snapshot import Snapshot
from accctl.dsp.tones import above_noise


class RunFit(NamedTuple):
    """Amplitudes at the middle of each slot, in the units of the samples."""

    channel: Complexes  # (slots, rows, tones)
    noise: Floats  # (slots, rows): power a sample
    peaks: Floats  # (slots, rows): the largest I or Q value
    variances: Floats  # of each tone's amplitude, over the noise
    pulls: Floats  # (slots, rows, tones): each amplitude squared, times its frequency's error


def like(
    first: ChannelEstimate,
    frequencies: Floats,
    snapshots: Sequence[Snapshot],
    full_scale: float | None,
    skew_samples: Floats | None,
) -> list[ChannelEstimate | None]:
    """Estimates on the `frequencies` that fitted `first`; None for a slot that is at all odd."""
    users, length = len(first.heard), snapshots[0].samples.shape[1]
    chains = np.array([snapshot.chains for snapshot in snapshots])
    with np.errstate(all="ignore"):
        fit = fit_run(np.array([one.samples for one in snapshots], np.complex64), frequencies)
        ratios = fit.noise / first.noise[np.argsort(first.chains)][chains] ** 2
        plain = (np.abs(np.log(ratios)) < 6.5 / np.sqrt(length - len(frequencies))).all(axis=1)
        plain &= fit.peaks.max(axis=1) < 0.999 * (full_scale or np.inf)
        if not plain.any():
            return [None] * len(snapshots)
        noise = np.bincount(chains[plain].ravel(), fit.noise[plain].ravel()) / plain.sum()
        amplitudes = np.sqrt(noise)[chains]
        values = fit.channel[..., :users] / amplitudes[..., None]
        powers = values.real**2 + values.imag**2
    variance, energies = float(fit.variances[:users].mean()), powers.sum(axis=1)
    plain &= energies.min(axis=1) > variance * above_noise(chains.shape[1])
    pulls = (fit.pulls[plain, :, :users] / noise[chains[plain], None]).sum(axis=(0, 1))
    found = frequencies[:users] + pulls / np.maximum(energies[plain].sum(axis=0), 1e-300)
    if skew_samples is not None:
        values *= np.exp(1j * skew_samples[chains][..., None] * found)
    return [
        ChannelEstimate(
            values[slot : slot + 1],
            variance,
            amplitudes[slot],
            fit.peaks[slot],
            first.heard,
            one.pixels,
            one.chains,
            one.clock_s,
            one.position,
            length,
            first.flags,
            first.details,
            found,
        )
        if plain[slot]
        else None
        for slot, one in enumerate(snapshots)
    ]


def fit_run(samples: Complexes, frequencies: Floats) -> RunFit:
    """Fit (slots, rows, samples) of complex64 with tones at these radians a sample."""
    length, tones = samples.shape[2], len(frequencies)
    times = np.arange(length) - (length - 1) / 2
    basis = np.exp(-1j * np.outer(times, frequencies))
    both = np.hstack([basis, basis * times[:, None]])
    grams = basis.conj().T @ both
    inverse = np.linalg.inv(grams[:, :tones])
    rows = samples.reshape(-1, length)
    sums = (rows @ both.astype(np.complex64)).astype(np.complex128)
    channel = sums[:, :tones] @ inverse
    energies, peaks = np.empty(len(rows)), np.empty(len(rows), np.float32)
    _levels(rows.view(np.float32), energies, peaks)
    noise = (energies - (channel * sums[:, :tones].conj()).real.sum(axis=1)) / (length - tones)
    slopes = sums[:, tones:] - channel @ grams[:, tones:]
    pulls = (channel.conj() * slopes).imag / (times @ times)
    shape = samples.shape[:2]
    return RunFit(
        channel.reshape(*shape, tones),
        noise.reshape(shape),
        peaks.reshape(shape),
        inverse.diagonal().real,
        pulls.reshape(*shape, tones),
    )


@compiled
def _levels(parts: Floats, energies: Floats, peaks: Floats) -> None:
    """Fill in the energy and the largest size of each row."""
    for n in range(len(parts)):
        total, top = 0.0, np.int32(0)
        for t in range(parts.shape[1]):
            part = np.float32(parts[n, t])
            total += np.float64(part) * np.float64(part)
            # Without the sign bit, floats order as integers do.
            top = max(top, np.int32(part.view(np.int32) & 0x7FFFFFFF))
        energies[n], peaks[n] = total, np.int32(top).view(np.float32)
