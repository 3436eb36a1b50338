"""Finding a sequence in a capture, by the silence of its all-open slots.

A run of n dwells is a marker, n slots, and a marker. The rise after the first marker and the fall
before the last give its start and its slot length. Positions and lengths are in samples.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from accctl.arrays import Complexes, Floats, Ints
from accctl.dsp.jit import compiled

CLOCK_ERROR = 0.006  # the most between the board's clock and the radio's, with a little to spare
_CERTAIN = 14.0  # of log-likelihood: an edge lies outside its interval once in a million times
_LEAST_CONTRAST = 1.25


@dataclass(frozen=True)
class Slots:
    """How long the slots are, and which part of each is used."""

    length: float  # by the radio's clock, if the board's were right
    samples: int  # used, from the middle
    guard: float  # that the switch needs to settle

    @staticmethod
    def shortest(samples: int, guard: float) -> float:
        """An edge may show anywhere within the guard, so both ends of a slot are spared."""
        return (samples + 2 * guard + 2 * max(samples / 16, 4)) * (1 + CLOCK_ERROR)

    @property
    def margin(self) -> float:
        """How far an edge may be misjudged."""
        return (self.length / (1 + CLOCK_ERROR) - self.samples) / 2 - self.guard

    def tolerance(self, count: int) -> float:
        """How far a run of `count` slots may be from its nominal length."""
        return CLOCK_ERROR * count * self.length + self.guard + min(self.margin, self.length / 16)

    @property
    def most(self) -> int:
        """The longest run that cannot be taken for one with a slot more or less."""
        return max(int((0.45 * self.length - self.tolerance(0)) / (CLOCK_ERROR * self.length)), 1)


class Found(NamedTuple):
    """Where the first dwell's slot begins, the length of each, and the signal over the silence."""

    start: float
    length: float
    contrast: float


class Missed(NamedTuple):
    """Why no run was found. More samples may yet show one."""

    faint: bool  # no marker stands out, or not enough to place it
    lengths: Floats  # between markers, over the length that was sought


def find(samples: Complexes, slots: Slots, count: int) -> Found | Missed:
    """The one run of `count` dwells in (chains, samples).

    With a `count` of 0 it is one marker amid signal, and `start` is where that ends.
    """
    window = max(slots.samples // 2, 4)
    if samples.shape[1] < 2 * slots.length:
        return Missed(False, np.empty(0))
    power = np.zeros(samples.shape[1], np.float32)
    _add_powers(np.ascontiguousarray(samples, np.complex64).view(np.float32), power)
    silences, contrast = _silences(power, window, 0.55 * slots.length)
    if count:
        edges = [(rise, fall) for _, rise in silences for fall, _ in silences if rise <= fall]
    else:
        edges = [(fall, rise) for fall, rise in silences if fall > 0 and rise < len(power)]
    nominal, tolerance = max(count, 1) * slots.length, slots.tolerance(max(count, 1))
    found, faint = [], False
    for before, after in edges:
        if abs(after - before - nominal) < tolerance + 2 * window:
            rise, rise_doubt, over = _edge(power, before if count else after, window, 1)
            fall, fall_doubt, under = _edge(power, after if count else before, window, -1)
            if max(rise_doubt, fall_doubt) > slots.margin:
                faint = True
            elif abs(abs(fall - rise) - nominal) <= tolerance:
                length = (fall - rise) / count if count else slots.length
                found.append(Found(rise, length, min(over, under)))
    if len(found) == 1 and not faint:
        return found[0]
    lengths = np.array([(after - before) / nominal for before, after in edges])
    return Missed(faint or contrast < 3, lengths)


def warm_up() -> None:
    """Compile or load the loops."""
    noise = np.random.default_rng(0).normal(size=(2, 128)).astype(np.float32).view(np.complex64)
    find(noise * (np.arange(64) // 16 == 1), Slots(16, 8, 0), 1)


def _silences(power: Floats, window: int, shortest: float) -> tuple[list[tuple[int, int]], float]:
    """About where each silence begins and ends; and the loudest window over the quietest."""
    levels = np.empty(len(power) - window + 1)
    bounds = np.empty((len(levels) // 2 + 1, 2), np.intp)
    count, contrast = _bound_silences(power, window, shortest, levels, bounds)
    return [(fall, rise) for fall, rise in bounds[:count].tolist()], contrast


@compiled
def _bound_silences(
    power: Floats, window: int, shortest: float, levels: Floats, bounds: Ints
) -> tuple[int, float]:
    total, quiet, loud, count = 0.0, np.inf, 0.0, 0
    for t in range(len(power)):
        total += power[t] - (power[t - window] if t >= window else 0.0)
        if t >= window - 1:
            levels[t - window + 1] = total
            quiet, loud = min(quiet, max(total, 1e-9)), max(loud, total)
    threshold, began = min((quiet * loud) ** 0.5, 30 * quiet + loud / 1000), -1
    for t in range(len(levels) + 1 if loud > _LEAST_CONTRAST * quiet else 0):
        if t < len(levels) and levels[t] < threshold:
            began = t if began < 0 else began
        elif began >= 0:
            if t + window - 1 - began >= shortest:
                bounds[count, 0], bounds[count, 1] = began, t + window - 1
                count += 1
            began = -1
    return count, loud / quiet


@compiled
def _edge(power: Floats, near: int, window: int, toward: int) -> tuple[float, float, float]:
    """The likeliest step between silence and signal, how far off it could be, and its height.

    `near` is at most a window into the signal, which lies later if `toward` is 1 and earlier if -1.
    """
    origin = near if toward > 0 else near - 1  # sample i of the step is power[origin + toward * i]
    behind, ahead = (near, len(power) - near) if toward > 0 else (len(power) - near, near)
    first, last = -min(5 * window // 4, behind), min(2 * window, ahead)
    calm = max(-window // 2, first + 2)
    if last < window // 2 + 1 or calm > 0:
        return float(near), np.inf, 1.0
    low = squares = high = 0.0
    for i in range(first, calm):
        low += power[origin + toward * i] / (calm - first)
        squares += np.float64(power[origin + toward * i]) ** 2 / (calm - first)
    for i in range(last):
        high += power[origin + toward * i] / last
    low = max(low, 1e-9)
    if not high > low:
        return float(near), np.inf, 1.0
    # The power of a sample is about gamma-distributed, with as many terms as there are chains
    # whose noise is independent. A strong signal rings in the radio's filters, hence the eighth.
    terms = min(max(low**2 / max(squares - low**2, 1e-30), 1.0), 256.0)
    threshold = max(np.log(high / low) * low * high / (high - low), high / 8)
    likelihood, best = np.empty(last - first + 1), 0
    likelihood[0] = 0.0
    for i in range(last - first):
        step = terms * (1 / low - 1 / high) * (threshold - power[origin + toward * (first + i)])
        likelihood[i + 1] = likelihood[i] + step
        best = i + 1 if likelihood[i + 1] > likelihood[best] else best
    doubt = 0
    for i in range(len(likelihood)):
        if likelihood[i] > likelihood[best] - _CERTAIN:
            doubt = max(doubt, abs(i - best))
    return float(near + toward * (first + best)), float(doubt), high / low


@compiled
def _add_powers(parts: Floats, power: Floats) -> None:
    """Add the power of each sample, from rows of interleaved I and Q.

    Each chain counts alike, without its offset at 0 Hz; one with NaN counts for nothing.
    """
    length = parts.shape[1] // 2
    for n in range(len(parts)):
        row = parts[n]
        re = im = squares = np.float32(0)
        for t in range(length):
            re += row[2 * t]
            im += row[2 * t + 1]
            squares += row[2 * t] * row[2 * t] + row[2 * t + 1] * row[2 * t + 1]
        re, im = re / np.float32(length), im / np.float32(length)
        spread = squares / np.float32(length) - re * re - im * im
        if 0 < spread < np.inf:
            weight = np.float32(1) / spread
            for t in range(length):
                a, b = row[2 * t] - re, row[2 * t + 1] - im
                power[t] += weight * (a * a + b * b)
