"""The least-squares fit of tones whose frequencies are only roughly known.

Chain n's samples are y_n(t) = sum_k h_nk exp(j w_k t) + noise, with t counted from the middle of
the capture. Frequencies w are in radians a sample. Gauss-Newton steps move all of them at once,
with h projected out. A step cannot cross a side lobe, so the residual's spectrum is then searched
for a tone that the fit has missed.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from accctl.arrays import Complexes, Floats
from accctl.dsp.jit import compiled, inner
from accctl.dsp.matrices import invert, multiply

_MAX_SEARCHES = 8
_MAX_STEPS = 12
_NEAREST_BINS = 0.3  # between two tones; closer ones cannot be told apart
NOISE_FLOOR = 1e-14  # of a chain's peak power: the rounding of complex64 samples


class Windows(NamedTuple):
    """Each tone is sought within its centre +- its width. With no width it stays where it is."""

    centres: Floats
    widths: Floats

    def plus(self, centre: float, width: float) -> "Windows":
        return Windows(np.append(self.centres, centre), np.append(self.widths, width))


class ToneFit(NamedTuple):
    """Frequencies in radians a sample, and amplitudes at the middle of the capture."""

    frequencies: Floats
    channel: Complexes  # (chains, tones)
    noise: Floats  # power a sample, for each chain
    variances: Floats  # of each tone's column of `channel`, over the noise
    energies: Floats  # what each tone explains, over the noise; about `chains` for a silent one
    image_evidence: float  # at least this much, likewise, for the mirror image of the fit
    residual: Complexes  # (chains, bins): what is left, with an energy of about 1, then zeros
    spectrum: Floats  # the residual's power in each bin, summed over the chains

    @classmethod
    def of_nothing(cls, frequencies: Floats) -> "ToneFit":
        """For a snapshot with no usable chain."""
        zeros, rows = np.zeros(len(frequencies)), np.zeros((0, len(frequencies)), np.complex128)
        return cls(frequencies, rows, zeros[:0], zeros, zeros, 0.0, rows, zeros)

    def left_over(self, length: int) -> Complexes:
        """The residual in the units of the samples."""
        left: Complexes = self.residual[:, :length] * np.sqrt(self.noise * length)[:, None]
        return left


@inner
def above_noise(terms: int) -> float:
    """A level that a sum of `terms` unit exponentials passes less than once in 100,000 times."""
    return float(terms + 4.5 * terms**0.5 + 8)


def fit_tones(samples: Complexes, windows: Windows, start: Floats | None) -> ToneFit:
    """Fit (chains, samples), each chain scaled to a peak of about 1."""
    centres, widths = windows
    chains, length = samples.shape
    # Narrow windows need a finer grid than the capture's own, to hold a few points each.
    bins = scipy.fft.next_fast_len(
        length if min(filter(None, widths.tolist())) * length > 6 * np.pi else 2 * length
    )
    frequencies = (centres if start is None else start).copy()
    nearest, spectrum = _NEAREST_BINS * 2 * np.pi / length, np.empty(bins, np.float32)
    if start is None:
        offsets = samples.mean(axis=1, keepdims=True) * (not widths.all())
        spectra = scipy.fft.fft((samples - offsets).astype(np.complex64), bins)
        _search(
            spectra, centres, widths, np.zeros(len(centres)), 0.0, nearest, frequencies, spectrum
        )
    residual = np.zeros((chains, bins), np.complex64)
    noise_peak = chains + 4 * chains**0.5 + 4
    for _ in range(_MAX_SEARCHES):
        fit = ToneFit(*_refine(samples, centres, widths, frequencies, residual), residual, spectrum)
        frequencies, spectra = fit.frequencies.copy(), scipy.fft.fft(residual)
        if not _search(
            spectra, centres, widths, fit.energies, noise_peak, nearest, frequencies, spectrum
        ):
            break
    return fit


def _refine(
    samples: Complexes, centres: Floats, widths: Floats, frequencies: Floats, residual: Complexes
) -> tuple[Floats, Complexes, Floats, Floats, Floats, float]:
    """Step to the nearest best fit. `residual` receives what is left, at unit energy a bin."""
    (chains, length), tones = samples.shape, len(frequencies)
    parts = samples.view(np.float64)
    power = np.vecdot(parts, parts)
    basis, channel = np.empty((2 * tones, length), complex), np.empty((chains, tones), complex)
    noise, variances, energies = np.empty(chains), np.empty(tones), np.empty(tones)
    grams, gradient = np.empty((5, tones, tones)), np.empty(tones)
    for step in range(_MAX_STEPS + 1):
        _prepare(frequencies, basis, grams)
        sums, moved = samples @ basis.T, frequencies.copy()
        _fit(sums, power, grams, length, channel, noise, variances, energies)
        settled = _move(
            channel, sums, noise, energies, grams, centres, widths, length, gradient, moved
        )
        if settled or step == _MAX_STEPS:
            break
        frequencies = moved
    image_evidence = _subtract(samples, channel.conj() @ basis[:tones], power, noise, residual)
    return frequencies, channel, noise, variances, energies, image_evidence


@inner
def _has_room(frequencies: Floats, tone: int, place: float, nearest: float) -> bool:
    for other in range(len(frequencies)):
        apart = abs(frequencies[other] - place)
        if other != tone and min(apart, abs(apart - 2 * np.pi)) < nearest:
            return False
    return True


@compiled
def _prepare(frequencies: Floats, basis: Complexes, grams: Floats) -> None:
    """Fill `basis` with rows exp(-j w t), then t exp(-j w t), and the first three `grams`.

    Those are g(d) = sum_t exp(j d t) = sin(T d/2) / sin(d/2), g' and -g'', at d = w_k - w_l.
    """
    length, tones = basis.shape[1], len(frequencies)
    middle, square = (length - 1) / 2, length * length - 1.0
    gram, slope, curve = grams[0], grams[1], grams[2]
    for k in range(tones):
        w = frequencies[k]
        turn_re, turn_im = math.cos(w), -math.sin(w)
        re, im = math.cos(w * middle), math.sin(w * middle)
        for t in range((length + 1) // 2):
            ramp_re, ramp_im, back = (t - middle) * re, (t - middle) * im, length - 1 - t
            basis[k, t], basis[k, back] = complex(re, im), complex(re, -im)
            basis[tones + k, t] = complex(ramp_re, ramp_im)
            basis[tones + k, back] = complex(-ramp_re, ramp_im)
            re, im = re * turn_re - im * turn_im, re * turn_im + im * turn_re
        gram[k, k], slope[k, k], curve[k, k] = length, 0.0, length * square / 12
        for m in range(k):
            half = (w - frequencies[m]) / 2
            sine, cosine = math.sin(half), math.cos(half)
            value = math.sin(length * half) / sine
            first = (length * math.cos(length * half) - value * cosine) / (2 * sine)
            gram[k, m] = gram[m, k] = value
            slope[k, m], slope[m, k] = first, -first
            curve[k, m] = curve[m, k] = square / 4 * value + first * cosine / sine


@compiled
def _fit(
    sums: Complexes,
    power: Floats,
    grams: Floats,
    length: int,
    channel: Complexes,
    noise: Floats,
    variances: Floats,
    energies: Floats,
) -> None:
    """Invert the first of `grams`, and fill the last four with the fit at these frequencies."""
    (chains, tones), inverse = channel.shape, grams[0]
    invert(inverse, -np.inf)
    for k in range(tones):
        variances[k], energies[k] = inverse[k, k], 0.0
    for n in range(chains):
        left = power[n]
        for k in range(tones):
            re = im = 0.0
            for m in range(tones):
                re, im = re + sums[n, m].real * inverse[k, m], im + sums[n, m].imag * inverse[k, m]
            channel[n, k] = complex(re, im)
            left -= re * sums[n, k].real + im * sums[n, k].imag
        # The extra 1 makes 1/noise unbiased, which is what an SINR needs.
        noise[n] = max(left / (length - tones - 1), NOISE_FLOOR)
        for k in range(tones):
            h = channel[n, k]
            energies[k] += (h.real * h.real + h.imag * h.imag) / (noise[n] * variances[k])


@compiled
def _move(
    channel: Complexes,
    sums: Complexes,
    noise: Floats,
    energies: Floats,
    grams: Floats,
    centres: Floats,
    widths: Floats,
    length: int,
    gradient: Floats,
    frequencies: Floats,
) -> bool:
    """Take one Gauss-Newton step in `frequencies`. True if it is too small to matter."""
    chains, tones = channel.shape
    inverse, slope, curve, overlap, hessian = grams[0], grams[1], grams[2], grams[3], grams[4]
    multiply(inverse, slope, overlap)
    multiply(slope, overlap, hessian)
    for k in range(tones):
        total = 0.0
        for m in range(tones):
            overlap[k, m] = 0.0
        for n in range(chains if widths[k] > 0 else 0):
            re, im = channel[n, k].real / noise[n], channel[n, k].imag / noise[n]
            total += re * sums[n, tones + k].imag - im * sums[n, tones + k].real
            for m in range(tones):
                overlap[k, m] += re * channel[n, m].real + im * channel[n, m].imag
        for m in range(tones):
            total += overlap[k, m] * slope[m, k]
            hessian[k, m] = (hessian[k, m] + curve[k, m]) * overlap[k, m]
        gradient[k] = total
        # Damping by the energy of noise keeps a silent user's frequency from wandering.
        hessian[k, k] += chains * curve[k, k] * inverse[k, k]
    invert(hessian, -np.inf)
    settled = True
    for k in range(tones):
        move, before = 0.0, frequencies[k]
        for m in range(tones):
            move += hessian[k, m] * gradient[m]
        move = min(max(move, -np.pi / length), np.pi / length)  # half a bin at most
        away = min(max(before + move - centres[k], -widths[k]), widths[k])
        if _has_room(frequencies, k, centres[k] + away, _NEAREST_BINS * 2 * np.pi / length):
            frequencies[k] = centres[k] + away
        # What the move would take off the residual, where one sample's noise counts 1.
        worth = abs(gradient[k] * (frequencies[k] - before))
        settled &= worth < min(min(max(energies[k] / 500, 0.3), 6.0), chains * length / 500 + 0.3)
    return settled


@compiled
def _subtract(
    samples: Complexes, model: Complexes, power: Floats, noise: Floats, residual: Complexes
) -> float:
    """Take the conjugate of `model` off the samples; return the evidence for its mirror image."""
    (chains, length), evidence = samples.shape, 0.0
    for n in range(chains):
        scale, mirror_re, mirror_im = 1 / math.sqrt(noise[n] * length), 0.0, 0.0
        for t in range(length):
            sample, fitted = samples[n, t], model[n, t]
            re, im = sample.real - fitted.real, sample.imag + fitted.imag
            residual[n, t] = complex(re * scale, im * scale)
            mirror_re += re * fitted.real + im * fitted.imag
            mirror_im += im * fitted.real - re * fitted.imag
        evidence += (mirror_re * mirror_re + mirror_im * mirror_im) / (power[n] * noise[n])
    return evidence


@compiled
def _search(
    spectra: Complexes,
    centres: Floats,
    widths: Floats,
    levels: Floats,
    least: float,
    nearest: float,
    frequencies: Floats,
    power: Floats,
) -> bool:
    """Move each tone to its window's peak, if that is above its level. True if any moved.

    `power` receives the spectra's summed power.
    """
    chains, bins = spectra.shape
    for b in range(bins):
        power[b] = 0
    for n in range(chains):
        for b in range(bins):
            value = spectra[n, b]
            power[b] += value.real * value.real + value.imag * value.imag
    step, moved = 2 * np.pi / bins, False
    for k in range(len(frequencies)):
        best = max(levels[k], least)
        lowest, highest = centres[k] - widths[k], centres[k] + widths[k]
        for b in range(math.ceil(lowest / step), math.floor(highest / step) + 1):
            if (
                power[b % bins] > best
                and widths[k] > 0
                and _has_room(frequencies, k, b * step, nearest)
            ):
                best, frequencies[k], moved = power[b % bins], b * step, True
    return moved
