"""The simulator's receiver, arranged to keep up with a stream of short slots."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from accctl.arrays import Complexes, Ints
from accctl.codebook.wiring import Route
from accctl.config.bench import BenchConfig
from accctl_sim.chains import Chains
from accctl_sim.noise import pooled
from accctl_sim.receiver import Receiver
from accctl_sim.scenes import Hall
from accctl_sim.senders import Combs, Tones

#: A route, the index of its first sample, and that after its last.
Part = tuple[Route, int, int]

_HOLD_S = 0.002  # between looks at a channel that can jump
_CURVE_RAD = 0.8  # over this turn of a path's phase, a cubic is true to -75 dB
_POWERS = np.arange(4)
_NODES = (1 - np.cos(np.pi * (_POWERS + 0.5) / len(_POWERS))) / 2  # Chebyshev's, from 0 to 1
_FIT = np.linalg.inv(_NODES[:, None] ** _POWERS)


class LiveReceiver(Receiver):
    """Works out the channel and what is sent once for many slots, in single precision."""

    def __init__(self, config: BenchConfig) -> None:
        super().__init__(config)
        sim, scene, rate_hz = config.sim, self.scene, self.sample_rate_hz
        self._chains = Chains(config, quick=True)
        self._coupling = lru_cache(1024)(self._couple)
        self._hall, span_s, straight_s = None, _HOLD_S, _HOLD_S
        if isinstance(scene, Hall) and scene.knot_s:
            self._hall, straight_s = scene, min(2 * scene.knot_s, _HOLD_S)
            span_s = _CURVE_RAD * config.array.wavelength_m / (2 * np.pi * sim.speed_m_s)
            if sim.jump_s or sim.blockage_s or sim.churn_s:
                span_s = min(span_s, _HOLD_S)
        self._span, self._straight = math.ceil(span_s * rate_hz), math.ceil(straight_s * rate_hz)
        self._ramp = np.arange(self._straight, dtype=np.complex64)
        self._curve: Complexes = np.empty(0, np.complex64)
        self._covered = range(0)

    def stream(self, parts: Sequence[Part]) -> Complexes:
        """(chains, count) of complex64, from parts that follow one another."""
        wide = isinstance(self._senders, Combs)
        if wide or self.interferer is not None or self._chains.delays is not None:
            return np.hstack(
                [self.render(route, first, end - first) for route, first, end in parts]
            )
        index, stop = parts[0][1], parts[-1][2]
        signal: Complexes = np.empty((self._array.chains, stop - index), np.complex64)
        for start in range(index, stop, self._straight):
            count = min(self._straight, stop - start)
            channel, sent = self._line(start, count), self._sent(start, count)
            for route, since, until in parts:
                if (first := max(since, start)) < (end := min(until, start + count)):
                    pixels, paths = self._coupling(route)
                    np.matmul(
                        paths @ channel.take(pixels, axis=0),
                        sent[:, first - start : end - start],
                        out=signal[:, first - index : end - index],
                    )
        return self._chains.sample(signal, index)

    def _sent(self, index: int, count: int) -> Complexes:
        """(users, count). In a moving hall, rows follow that grow with time, for the slopes."""
        if isinstance(self._senders, Tones):
            sent = self._senders.waves(index, count)
        else:
            sent = pooled(self._noise_like.rng, self.users, count)
        return np.concatenate([sent, sent * self._ramp[:count]]) if self._hall else sent

    def _line(self, index: int, count: int) -> Complexes:
        """(pixels, users) at `index`. In a moving hall, columns follow with its change a sample."""
        if index not in self._covered or (self._hall and index + count > self._covered.stop):
            self._covered = range(index, index + self._span)
            self._curve = self._look(index).astype(np.complex64)
        if not self._hall:
            return self._curve
        first, last = ((at - self._covered.start) / self._span for at in (index, index + count))
        weights = np.array([first**_POWERS, (last**_POWERS - first**_POWERS) / count], np.float32)
        ends = (weights @ self._curve.view(np.float32)).view(np.complex64)
        return np.concatenate(ends.reshape(2, -1, self.users), axis=1)

    def _look(self, index: int) -> Complexes:
        """The channel; in a moving hall, the (powers, pixels * users) of a cubic over one span."""
        if not self._hall:
            return self.channel(index)
        course = self._hall.course((index + _NODES * self._span) / self.sample_rate_hz, self._every)
        cubic: Complexes = _FIT @ self._flawed(course, self._every, index).reshape(len(_NODES), -1)
        return cubic

    def _couple(self, route: Route) -> tuple[Ints, Complexes]:
        """The pixels that are heard, and their (chains, pixels) gains."""
        pixels = np.array(route.pixels, np.intp)
        paths = self._routed(np.eye(len(pixels), dtype=np.complex128), route)
        if self._leaks is not None:
            closed, paths = paths, self._leaks.copy()
            paths[list(route.chains), pixels] = 0
            paths[:, pixels] += closed
            pixels = self._every
        return pixels, paths.astype(np.complex64)
