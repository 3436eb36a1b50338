"""The least-squares fit of wideband pilots to one stretch of samples.

Cut into repeats, the samples are y_n[r, p] = sum_k z_nk[p] exp(j w_k r) + noise. So along r each
user is one tone, whatever its delay, and the fit of tones finds its frequency w_k in radians a
repeat. The spectrum of z_nk then holds the user's lines.
"""

from typing import NamedTuple

import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.dsp.band_pilots import BandPilots
from accctl.dsp.tones import Windows, above_noise, fit_tones

_MOST_PASSES = _MOST_CARRIERS = 4
_LOUD = 40.0  # over a usual line of the strongest user; no fade of a pilot does that


class BandFit(NamedTuple):
    """Channels are in the units of the samples, for pilots of unit power."""

    lines: Complexes  # (lines, rows, users), with phases of the middle of the stretch
    variances: Floats  # (users,): of an entry of `lines`, over the noise power of a sample
    checks: Complexes  # (rows, checked users): the channel on each check line
    check_variances: Floats  # likewise
    offsets: Floats  # (users,): how far off frequency each is, in slots
    images: Complexes  # (rows,): the share of its own conjugate that was taken off each row
    tones: Complexes  # (repeats, users): exp(j w r)
    shapes: Complexes  # (rows, users, repeat): z
    model: Complexes  # (rows, repeats, repeat)
    residual: Complexes  # likewise

    @property
    def freedom(self) -> int:
        """Of the residual, along the repeats."""
        return len(self.tones) - len(self.offsets)

    def unexplained(self, values: Complexes) -> Complexes:
        """The part of (rows, repeats, repeat) that no user's pilot can account for."""
        left: Complexes = values - self.tones @ (np.linalg.pinv(self.tones) @ values)
        return left


def without_carriers(samples: Complexes, pilots: BandPilots) -> tuple[Complexes, Floats]:
    """Take out foreign carriers that are loud enough to pass for a user, and give them in hertz."""
    step, found = 2 * np.pi / samples.shape[1], list[float]()
    while len(found) < _MOST_CARRIERS:
        spectrum = (np.abs(np.fft.fft(samples)) ** 2).sum(axis=0)
        spectrum[0], rank = 0, -max(len(pilots.bins) // 2, 2)
        if spectrum.max() <= _LOUD * np.partition(spectrum, rank)[rank]:
            break
        near = np.array([step * spectrum.argmax()])
        fit = fit_tones(samples, Windows(near, np.array([step])), near)
        times = np.arange(samples.shape[1]) - (samples.shape[1] - 1) / 2
        samples = samples - fit.channel * np.exp(1j * fit.frequencies * times)
        found.append((fit.frequencies[0] / (2 * np.pi) + 0.5) % 1 - 0.5)
    return samples, np.array(found) * pilots.sample_rate_hz


def fit_band(samples: Complexes, pilots: BandPilots) -> BandFit:
    """Fit (rows, samples), each row scaled to a peak of about 1. A last part repeat is left out."""
    rows, repeats = len(samples), samples.shape[1] // pilots.repeat
    folded = samples[:, : repeats * pilots.repeat].reshape(rows, repeats, pilots.repeat)
    combs = folded - folded.mean(axis=(1, 2), keepdims=True)
    images, frequencies, steady = np.zeros(rows, np.complex128), None, folded
    for number in range(_MOST_PASSES):
        frequencies = _frequencies(combs, pilots, frequencies)
        fit, combs = _fit(steady - images[:, None, None] * folded.conj(), pilots, frequencies)
        fit = fit._replace(images=images)
        more, slip = in_residual(fit, fit.model.conj()), _slip(fit, pilots, frequencies)
        if number and not more.any() and slip is None:
            break
        images, steady = images + more, steady if slip is None else steady - slip
    return fit


def _slip(fit: BandFit, pilots: BandPilots, frequencies: Floats) -> Complexes | None:
    """The part of the residual that the users' sample clocks explain, if that is evident.

    A clock that is off moves a pilot by a little more in each repeat. To first order, that adds
    the pilot's derivative times the time. The clock need not share the carrier's error.
    """
    repeats, repeat = fit.residual.shape[1:]
    shifts = np.exp(1j * np.outer(frequencies / repeat, np.arange(repeat)))
    spectra, bins = np.fft.fft(fit.shapes * shifts.conj()), np.fft.fftfreq(repeat)
    powers = (np.abs(spectra) ** 2).sum(axis=0) + 1e-100
    about = powers @ bins / powers.sum(axis=1)  # the slip there has passed for a frequency offset
    slopes = np.fft.ifft(1j * (bins - about[:, None]) * spectra) * shifts
    ramps = (np.arange(repeats) - (repeats - 1) / 2)[:, None] * fit.tones
    apart, flat = fit.unexplained(ramps), slopes.transpose(1, 0, 2).reshape(len(shifts), -1)
    overlaps = np.einsum("nkp,nkp->k", slopes.conj(), ramps.conj().T @ fit.residual).real
    sizes = ((apart.conj().T @ apart) * (flat.conj() @ flat.T)).real
    amounts = np.linalg.pinv(sizes, hermitian=True) @ overlaps
    noise = _energies(fit.residual).mean() / (fit.freedom * repeat)
    return (
        (ramps * amounts) @ slopes if amounts @ overlaps > noise * above_noise(len(flat)) else None
    )


def in_residual(fit: BandFit, pattern: Complexes) -> Complexes:
    """(rows,): how much of `pattern` each row's residual holds. Zeros, unless that is evident."""
    noise = _energies(fit.residual) / (fit.freedom * pattern.shape[2])
    overlaps = np.einsum("nrp,nrp->n", pattern.conj(), fit.residual)
    if (np.abs(overlaps) ** 2 / (_energies(pattern) * noise)).sum() < len(noise) / 20:
        return np.zeros(len(noise), np.complex128)
    sizes = _energies(fit.unexplained(pattern))
    evident = (np.abs(overlaps) ** 2 / (sizes * noise)).sum() > above_noise(len(noise))
    amounts: Complexes = overlaps / sizes * evident
    return amounts


def _energies(values: Complexes) -> Floats:
    parts = values.reshape(len(values), -1).view(np.float64)
    energies: Floats = np.einsum("ni,ni->n", parts, parts) + 1e-100
    return energies


def _frequencies(combs: Complexes, pilots: BandPilots, start: Floats | None) -> Floats:
    """As many rows as there are repeats, with the same Gram matrix, stand in for all the p."""
    repeats = combs.shape[1]
    flat = combs.transpose(1, 0, 2).reshape(repeats, -1)
    powers, vectors = np.linalg.eigh(flat @ flat.conj().T)
    noise = max(powers[repeats // 3], 1e-11 * powers[-1], 1e-100)
    # With the noise left in, the steps toward a weak user's frequency would stop short.
    powers = np.maximum(powers - noise, noise / 100)
    root = vectors * np.sqrt(powers / powers.mean())
    mixed = np.ascontiguousarray(np.fft.fft(root, norm="ortho").T) / 3
    width = np.pi / pilots.slots - 0.5 * np.pi / repeats
    windows = Windows(2 * np.pi * pilots.shifts, np.full(pilots.users, width))
    return fit_tones(mixed, windows, start).frequencies


def _fit(folded: Complexes, pilots: BandPilots, frequencies: Floats) -> tuple[BandFit, Complexes]:
    """The fit at these frequencies, and the samples without the check lines and 0 Hz."""
    (rows, repeats, repeat), checked = folded.shape, len(pilots.check_bins)
    across, within = np.arange(repeats) - (repeats - 1) / 2, np.arange(repeat)
    tones = np.exp(1j * np.outer(across, frequencies))
    solver, offsets = np.linalg.pinv(tones), frequencies - 2 * np.pi * pilots.shifts

    lone = np.append(2 * np.pi * pilots.check_bins + offsets[:checked], 0.0)
    slow, fast = np.exp(1j * np.outer(across, lone)), np.exp(1j * np.outer(lone / repeat, within))
    apart = slow - tones @ (solver @ slow)
    inverse = np.linalg.pinv((apart.conj().T @ apart) * (fast.conj() @ fast.T), hermitian=True)
    amplitudes = ((apart.conj().T @ folded) * fast.conj()).sum(axis=2) @ inverse.T
    combs = folded - (slow * amplitudes[:, None]) @ fast

    shapes = solver @ combs
    residual = combs - tones @ shapes
    unshifted = shapes * np.exp(-1j * np.outer(frequencies / repeat, within - (repeat - 1) / 2))
    lines = np.fft.fft(unshifted, norm="forward")[..., pilots.bins] / pilots.symbols
    variances = (np.abs(solver) ** 2).sum(axis=1) / (repeat * np.abs(pilots.symbols[:, 0]) ** 2)
    check_sizes = pilots.check_amplitudes[:checked]
    fit = BandFit(
        lines.transpose(2, 0, 1),
        variances,
        amplitudes[:, :checked] / check_sizes,
        inverse.diagonal().real[:checked] / check_sizes**2,
        offsets * pilots.slots / (2 * np.pi),
        np.zeros(rows, np.complex128),
        tones,
        shapes,
        folded - residual - amplitudes[:, -1:, None],
        residual,
    )
    return fit, combs
