"""Telling a source from its reflections, which a fit of uncorrelated sources cannot."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from accctl.arrays import Floats
from accctl.dsp.angles import likelihood
from accctl.dsp.angles.coherence import Echoes, Waveforms
from accctl.dsp.angles.covariance import SampleCovariance
from accctl.dsp.angles.doubts import too_few
from accctl.dsp.angles.estimators import Angles, left_by_calibration, placed
from accctl.dsp.angles.field import Field
from accctl.dsp.angles.fisher import Sources, by_source, inverted, responses
from accctl.dsp.angles.misfit import fits_as_calibrated, signals
from accctl.dsp.angles.regions import Interval
from accctl.dsp.angles.subspace import Spanned, Subspaces
from accctl.dsp.flags import Flag

_ESTIMATOR = "subspace"
_FAINTEST_DB = -25.0  # a fainter echo is fitted, but not given
_MISFIT, _UNEXPLAINED = 0.07, 0.2  # errors of the pixels, in radians rms
_SPARE_ROWS = 10  # over all dwells, beyond the paths; with fewer, false paths may fit as well
_CLOSE = 8.0  # radians rms; paths within some four beamwidths may together be one curved wave
_MOST_BEND = 8.0  # radians rms; so few paths cannot stand for more


def suspected(found: Angles) -> bool:
    """Whether there may be echoes behind this fit of uncorrelated sources."""
    covariances = found.covariances
    return (
        _shares_signals(found) or is_hinted(found) or not fits_as_calibrated(covariances, found.fit)
    )


def _shares_signals(found: Angles) -> bool:
    """Whether fewer signals stand out than these sources would give. Faint ones give none."""
    heard, sources = signals(found.covariances), found.fit.sources
    if heard is None or not 0 < heard < len(found.angles_deg):
        return False
    expected = signals([one.with_matrix(responses(one, sources)[1]) for one in found.covariances])
    return expected is None or heard < expected


def is_hinted(found: Angles) -> bool:
    """Whether coherence itself shows: between the sources, or as fringes of power on the pixels."""
    for covariance in found.covariances:
        expected = responses(covariance, found.fit.sources)[1].diagonal().real
        shares = np.log(np.maximum(covariance.matrix.diagonal().real / expected, 1e-300))
        if covariance.levelled is not None or np.ptp(shares) > 9 / np.sqrt(covariance.snapshots):
            return True
    return any(flag.code == "coherent" for flag in found.flags)


def with_echoes(
    covariances: Sequence[SampleCovariance],
    field: Field,
    count: int | None,
    start: Floats | None = None,
) -> Angles | None:
    """Every path in these dwells; None unless they explain the signals, and one is an echo.

    `count` is the user's. A further search begins at the (K, D) places of `start`, if needed.
    """
    paths = possible_paths(covariances, field, count, start)
    return paths if paths is not None and is_credible(paths) else None


def is_credible(paths: Angles) -> bool:
    """Paths for over half of the rows can patch any flaw, unless many dwells bear them out."""
    return 2 * len(paths.angles_deg) <= len(paths.covariances[0].pixels) or is_settled(paths)


def is_settled(paths: Angles) -> bool:
    """Whether further dwells would only make them more precise."""
    spare = sum(len(one.pixels) - len(paths.angles_deg) for one in paths.covariances)
    doubted = {"ambiguous", "unresolved", "coherent"} & {flag.code for flag in paths.flags}
    return spare >= _SPARE_ROWS and not doubted


def possible_paths(
    covariances: Sequence[SampleCovariance], field: Field, count: int | None, start: Floats | None
) -> Angles | None:
    """`with_echoes`, credible or not."""
    spaces = Subspaces(covariances, field)
    if not 0 < spaces.rank < spaces.most:
        return None
    fit = spaces.search()
    if not fit.fits or len(fit.places) > spaces.rank:
        fit = min(fit, spaces.search(spaces.pairs[0].places), key=_price)
    if not fit.fits and start is not None and len(start) <= spaces.most:
        fit = min(fit, spaces.search(start), key=_price)
    if _paths(spaces, fit, count) is None or _is_curved(spaces, fit):
        return None
    fit, rivalled = spaces.settled(fit)
    if (found := _paths(spaces, fit, count)) is not None and rivalled:
        words = f"{rivalled} of the paths would fit nearly as well elsewhere"
        found.flags.append(Flag("ambiguous", words))
    return found


def follow_echoes(covariance: SampleCovariance, field: Field, before: Angles) -> Angles | None:
    """The nearest best fit to earlier paths, which settle any ambiguity of these pixels."""
    if before.echoes is None:
        return None
    spaces, places = Subspaces([covariance], field), before.fit.sources.places
    if not spaces.rank or len(places) > spaces.most:
        return None
    found = _paths(spaces, spaces.pruned(spaces.refined(places)), None, settled=True)
    return found and replace(found, flags=[one for one in found.flags if one.code != "ambiguous"])


def _price(fit: Spanned) -> tuple[bool, float]:
    """Of two searches, the one that fits wins, and then the one that needs fewer paths for it."""
    return not fit.fits, fit.excess * 1.5 ** len(fit.places)


def _is_curved(spaces: Subspaces, fit: Spanned) -> bool:
    """Whether fewer paths do as well if they may be near, though the field has no ranges."""
    field = spaces.field
    gaps = [np.sort(spaces.apart(fit.places, place))[1] for place in fit.places]
    if field.range_m is not None or min(gaps) > _CLOSE:
        return False
    positions = field.space.positions
    bend = max(np.pi * (positions[one.pixels] ** 2).sum(axis=1).std() for one in spaces.covariances)
    least = max(bend / _MOST_BEND, 1.0) + float(np.linalg.norm(field.space.centre))
    near = replace(field, range_m=(least * (field.geometry.wavelength_m or 1.0), np.inf))
    others = Subspaces([replace(one, manifold=near.manifold) for one in spaces.heard], near)
    others.most = min(others.most, len(fit.places) - 1)
    other = others.search()
    return other.fits or other.excess < 2 * fit.excess


def _paths(
    spaces: Subspaces, fit: Spanned, count: int | None, settled: bool = False
) -> Angles | None:
    covariances, field, places = spaces.covariances, spaces.field, fit.places
    if len(places) < max(spaces.rank, 2) or (off := spaces.pixel_error(fit)) > _UNEXPLAINED:
        return None
    if isinstance(searched := spaces.region, Interval):
        repeat = 2 * np.pi if settled else searched.repeat
        low = (sum(field.searched(repeat)) - repeat) / 2
        places = (places - low) % repeat + low
    # Doubled, since errors of the pixels may lie in the phases alone.
    least = inverted(fit.information)
    spread = least * (2 * fit.excess - 1)
    echoes, powers, flags = _echoes(spaces, places, spread, off)
    given = np.flatnonzero(~(echoes.levels_db < _FAINTEST_DB))
    if (echoes.sources[given] < 0).all():
        return None
    sources = Sources(places, powers, 1.0)
    least, spread = (by_source(one, sources)[given] for one in (least, spread))
    flags += _doubts(spaces, places[given], spread, off, count)
    crowded = 2 * len(places) > len(covariances[0].pixels)
    if (crowded and off > _MISFIT) or (off and any(flag.code == "unresolved" for flag in flags)):
        return None  # they only patch errors of the array
    faint = crowded and powers[echoes.sources >= 0].max() < 1  # under the noise
    full = 2 * spaces.rank >= len(covariances[0].pixels) and off > 2 * covariances[0].phase_error
    if faint or full:
        return None  # chains of unequal gain or noise pass for further signals
    plain = likelihood.refine(covariances, sources.only(given), 0)
    spread += left_by_calibration(covariances, places[given])
    found, order = placed(spaces.heard, field, plain, places[given], least, spread)
    echoes = echoes.only(given[order])
    return replace(found, estimator=_ESTIMATOR, flags=found.flags + flags, echoes=echoes)


def _echoes(
    spaces: Subspaces, places: Floats, spread: Floats, off: float
) -> tuple[Echoes, Floats, list[Flag]]:
    """Also each path's power. `spread` is the (D K, D K) covariance of the places."""
    off = max(off, spaces.covariances[0].phase_error)
    waveforms = Waveforms(spaces, places, off)
    sources = waveforms.sources()
    levels_db, errors_db, steady = waveforms.levels(sources)
    scales = np.sqrt(np.abs(spread.diagonal()))
    sizes, axes = np.linalg.eigh(spread / np.outer(scales, scales))
    for step in (scales[:, None] * axes * np.sqrt(np.abs(sizes))).T:  # close paths trade power
        moved = Waveforms(spaces, places + step.reshape(-1, len(places)).T, off)
        errors_db = np.hypot(errors_db, moved.levels(sources)[0] - levels_db)
    coherences = waveforms.coherences()[np.arange(len(sources)), sources]
    values = np.where(sources < 0, np.nan, [levels_db, errors_db, coherences])
    words = (
        "an echo's level changed from one dwell to the next: its reflector moves, or it is "
        "crosstalk between the chains and no path at all"
    )
    flags = [] if steady[sources >= 0].all() else [Flag("coherent", words)]
    return Echoes(sources, *values), waveforms.powers, flags


def _doubts(
    spaces: Subspaces, places: Floats, spread: Floats, off: float, count: int | None
) -> list[Flag]:
    flags = []
    if count and len(places) < count:
        flags.append(too_few(len(places), count))
    if count and len(places) > count:
        words = (
            f"with echoes there are {len(places)} paths, not {count}, and all are given; count "
            "the echoes too, or leave the count open"
        )
        flags.append(Flag("more-sources", words))
    for number, place in enumerate(places):
        gaps, both = (places - place)[:number], (spread + spread[number])[:number]
        if (np.vecdot(gaps, (inverted(both) @ gaps[..., None])[..., 0]) < 6**2).any():
            words = "coherent paths lie too close for these pixels, so their angles may be false"
            flags.append(Flag("unresolved", words))
            break
    if off > _MISFIT:
        words = (
            f"the paths fit only if the pixels' phases are off by {np.rad2deg(off):.0f} degrees; "
            "suspect a missing calibration, further echoes, or near sources"
        )
        flags.append(Flag("mismatch", words))
    return flags
