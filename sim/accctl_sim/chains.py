"""What imperfect receive chains do to the signal at their inputs, where the noise has power 1."""

import numpy as np

from accctl.arrays import Bools, Complexes, Floats
from accctl.config.bench import BenchConfig
from accctl.errors import InputError
from accctl_sim.noise import pooled
from accctl_sim.randomness import generator, random_gains


class Chains:
    """The flaws under `[sim]` that belong to the radio, in the order in which a radio has them."""

    def __init__(self, config: BenchConfig, quick: bool = False) -> None:
        """`quick` is for a real-time stream: the noise is pooled, and the precision single."""
        self._quick = quick
        sim, count = config.sim, config.array.chains
        self._sim, self._rate_hz, self._count = sim, config.frontend.sample_rate_hz, count
        self.rng = generator(sim.seed, "noise")
        gains = random_gains(
            generator(sim.seed, "chains"), count, sim.chain_gain_db, sim.chain_phase_deg
        )
        self.live = all_but(sim.dead_chains, count, "dead_chains")
        gains *= 10 ** (sim.noise_dbfs / 20) * self.live
        self._gains: Complexes = (gains.astype(np.complex64) if quick else gains)[:, None]
        #: How late each chain's signal is, in samples.
        self.delays: Floats | None = None
        if sim.skew_samples:
            self.delays = sim.skew_samples * generator(sim.seed, "skew").random(count)
        self._dc, self._image = self._each("dc", sim.dc_db), self._each("image", sim.image_db)
        self._spur = self._each("spur", sim.spur_db)
        self._transient = self._each("transient", sim.transient_db)
        levels_db = sim.chain_noise_db * generator(sim.seed, "levels").uniform(-1, 1, (count, 1))
        levels = 10 ** (levels_db / 20)
        self._noise: Complexes = levels.astype(np.complex64) if quick else np.sqrt(0.5) * levels
        self._crosstalk = self._each("crosstalk", sim.crosstalk_db)

    def sample(self, signal: Complexes, index: int) -> Complexes:
        """(chains, count) of complex64, from the signal that begins at sample `index`."""
        sim, count = self._sim, signal.shape[1]
        if self._crosstalk is not None:
            signal = signal + self._crosstalk * np.roll(signal, 1, axis=0)
        if self._quick:
            noise = pooled(self.rng, self._count, count)
        else:
            noise = self.rng.standard_normal((self._count, 2 * count)).view(np.complex128)
        if pole := sim.noise_correlation:
            noise = _low_pass(noise, pole)
        samples = signal + noise * self._noise
        if self._transient is not None and not self._quick:  # a stream has no start to ring at
            samples += self._transient * np.exp(-np.arange(count) / sim.transient_samples)
        if sim.compression_db is not None:
            samples /= np.sqrt(1 + np.abs(samples) ** 2 / 10 ** (sim.compression_db / 10))
        if self._spur is not None:
            cycles = sim.spur_hz / self._rate_hz * (index + np.arange(count))
            samples += self._spur * np.exp(2j * np.pi * cycles)
        if self._image is not None:
            samples += self._image * samples.conj()
        if self._dc is not None:
            samples += self._dc
        samples *= self._gains
        output: Complexes = (1j * samples.conj() if sim.iq_swapped else samples).astype(
            np.complex64, copy=False
        )
        if sim.clipping:
            np.clip(output.view(np.float32), -1, 1, out=output.view(np.float32))
        return output

    def _each(self, flaw: str, level_db: float | None) -> Complexes | None:
        """(chains, 1): a flaw's amplitude, which differs between chains by `sim.chain_variety`."""
        if level_db is None:
            return None
        rng, variety = generator(self._sim.seed, flaw), self._sim.chain_variety
        common = 10 ** (level_db / 20) * np.exp(2j * np.pi * rng.random())
        each: Complexes = common * random_gains(rng, self._count, 3 * variety, 180 * variety)
        return each[:, None]


def _low_pass(noise: Complexes, pole: float) -> Complexes:
    """(chains, count) of the same power, in which neighbouring samples correlate by `pole`."""
    if not noise.size:
        return noise
    response = np.sqrt(1 - pole**2) / (
        1 - pole * np.exp(-2j * np.pi * np.fft.fftfreq(len(noise.T)))
    )
    return np.fft.ifft(np.fft.fft(noise) * response)


def all_but(numbers: tuple[int, ...], count: int, key: str) -> Bools:
    if numbers and max(numbers) >= count:
        raise InputError(f"sim.{key} lists {max(numbers)}, but they run from 0 to {count - 1}")
    return ~np.isin(np.arange(count), numbers)
