"""Reasons to doubt a set of angles."""

from collections.abc import Sequence

import numpy as np

from accctl.arrays import Floats
from accctl.dsp.angles.covariance import SampleCovariance
from accctl.dsp.angles.fisher import Sources, inverted, responses
from accctl.dsp.angles.likelihood import Fit, Search, more_evident
from accctl.dsp.flags import Flag

_COHERENT = 0.5  # the correlation of two sources
_MISMATCH = 0.1  # of the energy between pixels, left unexplained
_MISFIT = 0.07  # radians; less only widens the uncertainties
_CAUSES = (
    "a missing calibration, further, near or coherent sources, crosstalk, compression (lower the "
    "gain), or chains that differ in delay"
)


def shortfall(
    covariances: Sequence[SampleCovariance],
    fit: Fit,
    found: int,
    region: Search,
    wanted: int | None,
    freedom: int,
) -> list[Flag]:
    """Why there are fewer angles than were wanted, or than there may be."""
    if (wanted or found + 1) > freedom:
        words = f"these pixels have {freedom} degrees of freedom, too few "
        return [Flag("too-few-freedoms", words + (f"for {wanted}" if wanted else "to count more"))]
    if found >= (wanted or 1):
        return []
    if (
        wanted
        and found
        and (found < len(fit.sources.places) or more_evident(covariances, fit, region))
    ):
        words = (
            f"{found} of {wanted} sources gave a peak of their own: a weak one may be under a side "
            "lobe, or an angle may lie between two; ml and a wider array resolve more"
        )
        return [Flag("unresolved", words)]
    return [too_few(found, wanted)]


def too_few(found: int, wanted: int | None) -> Flag:
    words = f"{found} of {wanted} sources stand" if wanted else "no source stands"
    return Flag("fewer-sources", f"{words} out of the noise")


def doubts(
    covariances: Sequence[SampleCovariance], sources: Sources, spreads: Floats, misfit: float
) -> list[Flag]:
    """Warnings about a fit.

    `spreads` are the (reported sources, D, D) covariances of the places, and `misfit` is the
    pixels' rms error in radians.
    """
    flags = []
    if _overlapping(sources.places[: len(spreads)], spreads):
        words = "neighbouring angles overlap within their uncertainties, so some may be false"
        flags.append(Flag("unresolved", words))
    if _coherent(covariances[0], sources):
        words = (
            "the sources look coherent: the uncertainties do not hold, nor do co-array methods; "
            "suspect echoes, or a missing calibration, which splits each source into many"
        )
        flags.append(Flag("coherent", words))
    elif (
        share := max(_unexplained(covariance, sources) for covariance in covariances)
    ) > _MISMATCH:
        words = f"the angles leave {share:.0%} unexplained; suspect {_CAUSES}"
        flags.append(Flag("mismatch", words))
    elif misfit > _MISFIT:
        words = (
            f"the angles fit only if the pixels' phases are off by {np.rad2deg(misfit):.0f} degrees"
        )
        flags.append(Flag("mismatch", f"{words}; suspect {_CAUSES}"))
    return flags


def _overlapping(places: Floats, spreads: Floats) -> bool:
    """Whether two places meet within two deviations of each, on the line between them."""
    gaps = places - places[:, None]
    squares = np.abs(np.einsum("kmi,kij,kmj->km", gaps, inverted(spreads), gaps))
    shares = 1 / np.sqrt(squares + 1e-300)
    return bool(np.triu(2 * (shares + shares.T) > 1, 1).any())


def _coherent(covariance: SampleCovariance, sources: Sources) -> bool:
    count = len(sources.places)
    if count < 2 or covariance.snapshots < count:  # so few snapshots cannot show them apart
        return count >= 2
    if count >= len(covariance.pixels):
        return False
    columns = covariance.steering(sources.places)
    if np.linalg.cond(columns) > 1e3:
        return False
    unmix = np.linalg.pinv(columns)
    outputs = unmix @ covariance.matrix @ unmix.conj().T
    signals = np.abs(outputs - sources.noise * unmix @ unmix.conj().T)
    chance = 4 * np.sqrt(
        np.outer(outputs.diagonal(), outputs.diagonal()).real / covariance.snapshots
    )
    bar = _COHERENT * np.sqrt(np.outer(signals.diagonal(), signals.diagonal()))
    return bool(np.triu(signals > np.maximum(bar, chance), 1).any())


def _unexplained(covariance: SampleCovariance, sources: Sources) -> float:
    left = covariance.matrix - responses(covariance, sources)[1]
    between = ~np.eye(len(left), dtype=np.bool_)
    noise = covariance.matrix.trace().real ** 2 / max(covariance.snapshots, 1)
    excess = (np.abs(left[between]) ** 2).sum() - noise * (1 + 6 / len(left))
    return float(excess / max((np.abs(covariance.matrix[between]) ** 2).sum(), 1e-300))
