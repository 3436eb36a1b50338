"""Pilots through a channel of a few paths, worked out from the played samples alone."""

import numpy as np

from tests.support import gaussian, paper_rate


class Air:
    """Free-running transmitters, and (paths, pixels, users) of gains and of delays in seconds."""

    def __init__(self, rows, rate_hz, band_hz, gains, delays_s, seed=0, offset_hz=7e3):
        self.rng = np.random.default_rng(seed)
        self.rate_hz, self.band_hz, self.gains, self.delays_s = rate_hz, band_hz, gains, delays_s
        users, period = rows.shape
        self.offsets_hz = offset_hz * self.rng.uniform(-1, 1, users)
        self.noise = np.mean(np.abs(rows) ** 2) * rate_hz / band_hz
        bins_hz = np.fft.fftfreq(period, 1 / rate_hz)
        late = np.exp(-2j * np.pi * np.outer(self.rng.random(users) * period / rate_hz, bins_hz))
        self.spectra, self.bins_hz = np.fft.fft(rows) * late, bins_hz

    def channel(self, frequencies_hz, pixels):
        turns = np.exp(-2j * np.pi * np.multiply.outer(frequencies_hz, self.delays_s[:, pixels]))
        return (self.gains[:, pixels] * turns).sum(axis=1)

    def rate(self, pixels):
        frequencies_hz = (np.arange(60) - 29.5) / 60 * self.band_hz
        return np.mean([paper_rate(h) for h in self.channel(frequencies_hz, list(pixels))])

    def capture(self, pixels, samples):
        times = self.rng.integers(10**6) + np.arange(samples)
        heard = np.sqrt(self.noise) * gaussian(self.rng, len(pixels), samples)
        for user, spectrum in enumerate(self.spectra):
            sent = np.flatnonzero(np.abs(spectrum) > 1e-3)
            arrived = np.zeros((len(pixels), len(spectrum)), complex)
            arrived[:, sent] = self.channel(self.bins_hz[sent], list(pixels))[..., user].T
            loop = np.fft.ifft(arrived * spectrum).take(times, axis=1, mode="wrap")
            heard += loop * np.exp(2j * np.pi * self.offsets_hz[user] / self.rate_hz * times)
        return (heard / 100).astype(np.complex64)


def room(rng, pixels, users, delays_s, levels_db):
    """Paths that come from anywhere, with about these delays and levels on a pixel."""
    sizes = 10 ** (np.array(levels_db)[:, None, None] / 20)
    gains = sizes * gaussian(rng, len(delays_s), pixels, users)
    spread = np.array(delays_s)[:, None, None] * rng.uniform(0.9, 1.1, (len(delays_s), 1, users))
    return gains, spread * np.ones(gains.shape)
