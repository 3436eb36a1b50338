"""What can be wrong with a snapshot's chains, told from the samples alone."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from accctl.arrays import Bools, Complexes, Floats, Ints
from accctl.dsp.flags import Flag, listing
from accctl.dsp.jit import compiled, inner
from accctl.dsp.tones import above_noise

_LEFT_OUT = ", left out of the result"
_GOOD, _NAN, _FLAT, _CLIPPED = range(4)
_FULL = 0.999  # of full scale, from where a peak counts as clipped
_CHANCE = 1e-6  # of a fade that is taken for a dead chain


class Screened(NamedTuple):
    """A snapshot without its unusable rows."""

    samples: Complexes  # the usable chains, as complex128, each scaled to a peak of 1
    usable: Bools
    peaks: Floats  # each chain's largest I or Q value, in the front-end's units
    flags: list[Flag]


def screen(samples: Complexes, full_scale: float | None, chains: Iterable[int]) -> Screened:
    """Set aside the rows that hold NaN or never change, and flag those that clip.

    `chains` names the chain behind each row.
    """
    scaled = np.array(samples, np.complex128, order="C")
    peaks, states = np.zeros(len(scaled)), np.zeros(len(scaled), np.int8)
    _scale(scaled.view(np.float64), float(full_scale or np.inf), peaks, states)
    if not np.count_nonzero(states):
        return Screened(scaled, states == _GOOD, peaks, [])
    numbers = np.array(list(chains))
    flags = [
        Flag(code, f"{listing('chain', numbers[states == state])}: {words}")
        for state, code, words in (
            (_NAN, "nan-samples", f"NaN or infinite samples{_LEFT_OUT}"),
            (_FLAT, "dead-chain", f"the samples never change{_LEFT_OUT}"),
            (_CLIPPED, "clipping", "the ADC is clipping; lower the gain"),
        )
        if state in states
    ]
    usable = (states == _GOOD) | (states == _CLIPPED)
    return Screened(scaled[usable], usable, peaks, flags)


def flaws(samples: Complexes, full_scale: float | None, chains: Iterable[int]) -> list[Flag]:
    """What `screen` finds in samples that are handed over whole. Healthy ones are not copied."""
    bits = np.ascontiguousarray(samples, np.complex64).view(np.int32)
    if not _doubtful(bits, float(full_scale or np.inf)):
        return []
    found = screen(samples, full_scale, chains).flags
    return [Flag(code, message.removesuffix(_LEFT_OUT)) for code, message in found]


@compiled
def _doubtful(bits: Ints, full_scale: float) -> bool:
    """Whether a row of singles has a peak that is NaN, near full scale or often repeated."""
    for n in range(len(bits)):
        top, at_top = np.int32(0), np.int32(0)
        for t in range(bits.shape[1]):
            top = max(top, np.int32(bits[n, t] & 0x7FFFFFFF))
        for t in range(bits.shape[1]):
            at_top = np.int32(at_top + (np.int32(bits[n, t] & 0x7FFFFFFF) == top))
        if not np.int32(top).view(np.float32) < _FULL * full_scale or at_top >= 4 or not top:
            return True
    return False


@compiled
def _scale(parts: Floats, full_scale: float, peaks: Floats, states: Ints) -> None:
    """Scale rows of interleaved I and Q in place, and fill in their peaks and states."""
    for n in range(len(parts)):
        row, top, changes = parts[n], 0, 0
        # Without the sign bit, doubles order as integers do, and that loop vectorises.
        for t in range(len(row)):
            top = max(top, int(np.float64(row[t]).view(np.int64)) & 0x7FFFFFFFFFFFFFFF)
        for t in range(len(row) - 2):
            changes += np.float64(row[t + 2]).view(np.int64) != np.float64(row[t]).view(np.int64)
        peak = np.int64(top).view(np.float64)
        if not peak < np.inf:
            states[n] = _NAN
        elif (changes == 0 and len(row) >= 16) or peak < 1e-300:
            peaks[n], states[n] = peak, _FLAT
        else:
            gain, at_top = 1 / peak, 0
            for t in range(len(row)):
                row[t] *= gain
                at_top += abs(row[t]) > 0.9999
            peaks[n] = peak
            if peak >= _FULL * full_scale or (at_top >= 4 and _piled_up(row)):
                states[n] = _CLIPPED


@inner
def _piled_up(row: Floats) -> bool:
    """Whether far more values sit on the peak than on the next level down.

    A weak, coarsely quantised signal repeats its peak too, but repeats the next level more.
    """
    level, at_top, at_level = 0.0, 0, 0
    for t in range(len(row)):
        size = abs(row[t])
        if size > 1 - 1e-9:
            at_top += 1
        elif size > level:
            level, at_level = size, 1
        elif size == level:
            at_level += 1
    repeats = 0
    for first in range(min(16, len(row))):
        for t in range(first + 1, len(row)):
            repeats += abs(row[t]) == abs(row[first]) and abs(row[t]) <= level
    # Among few levels, a handful of values can share the peak by chance.
    return at_top >= 4 and at_top > 3 * at_level + (6 if repeats > 8 else 0)


class DeafChains:
    """Finds chains with nothing but noise, while the median chain hears the users 30 dB better."""

    def __init__(self) -> None:
        self._runs: dict[int, int] = {}  # by chain: snapshots in a row

    def forget(self) -> None:
        self._runs = {}

    def find(
        self, channel: Complexes, variance: float, usable: Bools, chains: Sequence[int]
    ) -> list[Flag]:
        """`channel` is (rows, users), and `variance` that of the error in its entries."""
        energies, users = (np.abs(channel) ** 2).sum(axis=1), channel.shape[1]
        level, usual = variance * above_noise(users), float(np.median(energies))
        rows = np.flatnonzero(usable & (energies <= level) & (usual >= 1000 * variance * users))
        self._runs = {chains[r]: self._runs.get(chains[r], 0) + 1 for r in rows.tolist()}
        # Few users can all fade on one pixel, but hardly in one snapshot after another.
        deaf = [c for c, run in self._runs.items() if (level / usual) ** (users * run) < _CHANCE]
        words = "noise but no pilot; the chain, its cable or the pixel on it is dead"
        return [Flag("dead-chain", f"{listing('chain', deaf)}: {words}")] if deaf else []
