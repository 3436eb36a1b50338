"""Pilots through a channel of a few paths, worked out from the played samples alone."""

from math import factorial

import numpy as np

from tests.support import gaussian, paper_rate


class Air:
    """Free-running transmitters, and (paths, pixels, users) of gains and of delays in seconds.

    With a `carrier_hz`, one crystal makes each one's carrier and its sample clock.
    """

    def __init__(
        self, rows, rate_hz, band_hz, gains, delays_s, seed=0, offset_hz=7e3, carrier_hz=np.inf
    ):
        self.rng = np.random.default_rng(seed)
        self.rate_hz, self.band_hz, self.gains, self.delays_s = rate_hz, band_hz, gains, delays_s
        users, period = rows.shape
        self.offsets_hz = offset_hz * self.rng.uniform(-1, 1, users)
        self.speeds = 1 + self.offsets_hz / carrier_hz
        self.noise = np.mean(np.abs(rows) ** 2) * rate_hz / band_hz
        bins_hz = np.fft.fftfreq(period, 1 / rate_hz)
        late = np.exp(-2j * np.pi * np.outer(self.rng.random(users) * period / rate_hz, bins_hz))
        self.spectra, self.bins_hz = np.fft.fft(rows) * late, bins_hz

    def channel(self, frequencies_hz, pixels):
        turns = np.exp(-2j * np.pi * np.multiply.outer(frequencies_hz, self.delays_s[:, pixels]))
        return (self.gains[:, pixels] * turns).sum(axis=1)

    def rate(self, pixels):
        frequencies_hz = (np.arange(200) - 99.5) / 200 * self.band_hz
        return np.mean([paper_rate(h) for h in self.channel(frequencies_hz, list(pixels))])

    def capture(self, pixels, samples):
        times = self.rng.integers(10**6) + np.arange(samples)
        heard = np.sqrt(self.noise) * gaussian(self.rng, len(pixels), samples)
        for user, spectrum in enumerate(self.spectra):
            sent = np.flatnonzero(np.abs(spectrum) > 1e-3)
            arrived = np.zeros((len(pixels), len(spectrum)), complex)
            arrived[:, sent] = self.channel(self.bins_hz[sent], list(pixels))[..., user].T
            loop, slip = 0, (self.speeds[user] - 1) * (times - times[0]) / self.rate_hz
            for order in range(
                4 if slip.any() else 1
            ):  # Taylor's series, for a slip under a sample
                derivative = np.fft.ifft(arrived * spectrum * (2j * np.pi * self.bins_hz) ** order)
                loop += derivative.take(times, axis=1, mode="wrap") * slip**order / factorial(order)
            heard += loop * np.exp(2j * np.pi * self.offsets_hz[user] / self.rate_hz * times)
        return (heard / 100).astype(np.complex64)


def room(rng, pixels, users, delays_s, levels_db):
    """Paths that come from anywhere, with about these delays and levels on a pixel."""
    sizes = 10 ** (np.array(levels_db)[:, None, None] / 20)
    gains = sizes * gaussian(rng, len(delays_s), pixels, users)
    spread = np.array(delays_s)[:, None, None] * rng.uniform(0.9, 1.1, (len(delays_s), 1, users))
    return gains, spread * np.ones(gains.shape)


def band_rate(band, pixels):
    return np.mean([paper_rate(h) for h in band[:, list(pixels)]])


def swapped(band, pixels):
    """Plain single-pixel swaps on the whole band, until none gains."""
    pixels, users = list(pixels), band.shape[2]
    shares = band.conj()[..., None] * band[:, :, None]
    best, stale, place = -np.inf, 0, 0
    while stale < len(pixels):
        others = np.delete(pixels, place)
        inverse = np.linalg.inv(np.eye(users) + shares[:, others].sum(axis=1))
        rows = band @ inverse
        gains = 1 + (rows * band.conj()).real.sum(axis=2, keepdims=True)
        errors = inverse.diagonal(axis1=1, axis2=2).real[:, None] - np.abs(rows) ** 2 / gains
        rates = -np.log2(errors).sum(axis=2).mean(axis=0)
        rates[others] = 0
        stale = 0 if rates.max() > best + 1e-9 else stale + 1
        best, pixels[place], place = rates.max(), rates.argmax(), (place + 1) % len(pixels)
    return pixels
