"""Reasons to doubt a set of angles."""

from collections.abc import Sequence

import numpy as np

from accctl.dsp.angles.fisher import Sources, responses
from accctl.dsp.angles.look import Field, Look, period
from accctl.dsp.flags import Flag

_COHERENT = 0.5  # the correlation of two sources
_MISMATCH = 0.1  # of the energy between pixels, left unexplained


def doubts(looks: Sequence[Look], sources: Sources, field: Field) -> list[Flag]:
    flags = []
    repeat, (low, high) = period(*(look.pixels for look in looks)), field.limits
    if ((sources.steps + repeat < high - 1e-3) | (sources.steps - repeat > low + 1e-3)).any():
        words = "grating lobes: other angles in the field give the same samples on these pixels"
        flags.append(Flag("ambiguous", f"{words}; those nearest its middle are given"))
    if _coherent(looks[0], sources):
        words = "the sources look coherent, so the uncertainties do not hold; prefer bartlett"
        flags.append(Flag("coherent", words))
    elif (share := max(_unexplained(look, sources) for look in looks)) > _MISMATCH:
        causes = "a missing calibration, further sources, or near or coherent ones"
        flags.append(
            Flag("mismatch", f"the angles leave {share:.0%} unexplained; suspect {causes}")
        )
    return flags


def _coherent(look: Look, sources: Sources) -> bool:
    count = len(sources.steps)
    if count < 2 or look.snapshots < count:  # so few snapshots cannot show them apart
        return count >= 2
    if count >= len(look.pixels):
        return False
    columns = look.steering(sources.steps)
    if np.linalg.cond(columns) > 1e3:
        return False
    unmix = np.linalg.pinv(columns)
    outputs = unmix @ look.covariance @ unmix.conj().T
    signals = np.abs(outputs - sources.noise * unmix @ unmix.conj().T)
    chance = 4 * np.sqrt(np.outer(outputs.diagonal(), outputs.diagonal()).real / look.snapshots)
    bar = _COHERENT * np.sqrt(np.outer(signals.diagonal(), signals.diagonal()))
    return bool(np.triu(signals > np.maximum(bar, chance), 1).any())


def _unexplained(look: Look, sources: Sources) -> float:
    left = look.covariance - responses(look.pixels, look.gains, sources)[1]
    between = ~np.eye(len(left), dtype=np.bool_)
    noise = look.covariance.trace().real ** 2 / max(look.snapshots, 1)
    excess = (np.abs(left[between]) ** 2).sum() - noise * (1 + 6 / len(left))
    return float(excess / max((np.abs(look.covariance[between]) ** 2).sum(), 1e-300))
