"""Rows that hear none of what the others share, as behind a dead antenna."""

import numpy as np

from accctl.arrays import Ints
from accctl.dsp.flags import Flag, listing
from accctl.dsp.health import Screened

_FEWEST_ROWS, _FEWEST_SAMPLES = 5, 32
_ROUNDING = 1e-3  # of the median row's amplitude
_CLEAR = 12  # times what chance gives, which the median row must share


def without_deaf(screened: Screened, chains: Ints) -> Screened:
    """`chains` names the chain behind each of the snapshot's rows."""
    samples, rows = screened.samples, np.flatnonzero(screened.usable)
    if len(rows) < _FEWEST_ROWS or samples.shape[1] < _FEWEST_SAMPLES:
        return screened
    squares = np.abs(samples @ samples.conj().T) ** 2
    coherences = squares / np.sqrt(np.outer(squares.diagonal(), squares.diagonal()))
    shared = (coherences.sum(axis=1) - 1) * samples.shape[1] / (len(rows) - 1)  # 1 by chance
    usual, peaks = float(np.median(shared)), screened.peaks[rows]
    deaf = (shared < min(usual / 6, max(8, usual / 100))) & (usual > _CLEAR)
    deaf |= peaks < _ROUNDING * np.median(peaks)
    if not deaf.any():
        return screened
    usable = screened.usable.copy()
    usable[rows[deaf]] = False
    words = (
        "hears no source, left out of the result; the chain, its cable or its antenna is dead, "
        "unless a strong echo cancels the source just there"
    )
    flag = Flag("dead-chain", f"{listing('chain', chains[rows[deaf]])}: {words}")
    return Screened(samples[~deaf], usable, screened.peaks, [*screened.flags, flag])
