"""What a fit of wideband pilots leaves over: the noise, and anything that is not noise."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from accctl.arrays import Complexes, Floats
from accctl.dsp.band_fit import BandFit, in_residual
from accctl.dsp.band_pilots import BandPilots
from accctl.dsp.residual import peaks, shared_part
from accctl.dsp.tones import NOISE_FLOOR, above_noise

_LEAST_CARRIERS = 0.02  # of the noise; noise that all rows share has peaks too, by chance


class Leftover(NamedTuple):
    """Powers are those of white noise of the same density over the whole sample rate."""

    levels: Floats  # (rows,): in the middle of the band
    colour: Floats  # (bins,): over that
    #: Powers over `levels`, in the mean of the rows: of pilots that change within the stretch,
    #: of the receiver's third-order distortion, and of carriers.
    wander: float
    distortion: float
    carriers: float
    carriers_hz: Floats
    shared: Complexes | None  # (rows, signals): amplitudes of noise that the rows have in common


def examine(fit: BandFit, pilots: BandPilots) -> Leftover:
    rows, _, repeat = fit.residual.shape
    taper = np.hanning(repeat + 2)[1:-1]  # or a carrier would raise the whole band
    powers = (np.abs(np.fft.fft(fit.residual * taper)) ** 2).sum(axis=1)
    powers = np.maximum(powers / (fit.freedom * taper @ taper), NOISE_FLOOR)
    in_band = powers[:, pilots.bins]
    levels, colour = _levels(in_band, fit.freedom)
    flat = fit.residual.reshape(rows, -1)
    white = flat / np.sqrt(levels)[:, None]
    spectrum = (np.abs(np.fft.fft(white)) ** 2).sum(axis=0)
    carriers_hz = np.fft.fftfreq(len(spectrum))[peaks(spectrum)] * pilots.sample_rate_hz
    carriers, shared = float(np.mean(in_band / colour / levels[:, None])) - 1, None
    if not len(carriers_hz) or carriers < _LEAST_CARRIERS:
        carriers = 0.0
        if parts := shared_part(_in_band(fit, pilots, colour), _terms(fit, pilots), NOISE_FLOOR):
            levels, shared = parts
    cubic = fit.model * np.abs(fit.model) ** 2
    amounts = np.abs(in_residual(fit, cubic)) ** 2
    # Of a Gaussian signal's cube, two thirds are the signal itself again.
    distortion = float(np.mean(amounts * np.mean(np.abs(cubic) ** 2, axis=(1, 2)) / levels)) / 3
    wander = _wander(fit, levels * colour.mean(), shared)
    return Leftover(levels, colour, wander, distortion, carriers, carriers_hz, shared)


def _terms(fit: BandFit, pilots: BandPilots) -> int:
    return fit.freedom * len(pilots.bins)


def _in_band(fit: BandFit, pilots: BandPilots, colour: Floats) -> Complexes:
    """(rows, values): the residual within the band, made white."""
    spectra = np.fft.fft(fit.residual, norm="ortho")[..., pilots.bins] / np.sqrt(colour)
    return np.reshape(spectra, (len(spectra), -1))


def _levels(powers: Floats, terms: int) -> tuple[Floats, Floats]:
    """From (rows, bins), each a mean of `terms`. Medians keep a carrier out of them."""
    rows, count = powers.shape
    pooled = np.mean(powers / np.median(powers, axis=1, keepdims=True), axis=0)
    colour = median_filter(pooled, 5, mode="nearest")
    colour /= np.median(colour[count // 4 : count - count // 4])
    if np.mean(np.log(colour) ** 2) * rows * terms < 1 + 4 / np.sqrt(count):
        colour = np.ones(count)
    ratios = powers / colour
    usual = np.median(ratios, axis=1, keepdims=True)
    kept = ratios < usual * (1 + 5 / np.sqrt(terms))
    return (ratios * kept).sum(axis=1) / kept.sum(axis=1), colour


def _wander(fit: BandFit, noise: Floats, shared: Complexes | None) -> float:
    """The residual that is a pilot again, times a factor that changes from repeat to repeat."""
    rows, repeats, repeat = fit.residual.shape
    scales = noise[:, None, None] ** -0.5
    shapes = (fit.shapes * scales).transpose(1, 0, 2).reshape(-1, rows * repeat)
    residual = (fit.residual * scales).transpose(1, 0, 2).reshape(repeats, -1)
    directions = shapes / (np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-100)
    energy = float(np.sum(np.abs(residual @ directions.conj().T) ** 2))
    terms = fit.freedom * len(shapes)
    expected = float(terms)
    if shared is not None:  # a foreign transmitter also comes from near some users' directions
        along = (shared * scales[:, 0]).conj().T @ directions.reshape(-1, rows, repeat)
        expected += fit.freedom * float(np.sum(np.abs(along) ** 2))
    if energy < 1.5 * above_noise(terms) * expected / terms:
        return 0.0
    return float((energy - expected) / (fit.freedom * rows * repeat))
