"""From looks to angles, each with its uncertainty and only if the samples bear it out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.dsp.angles import likelihood, sparse, spectra
from accctl.dsp.angles.doubts import doubts, shortfall
from accctl.dsp.angles.fisher import Sources, expected_information, variances
from accctl.dsp.angles.likelihood import EVIDENCE, Fit
from accctl.dsp.angles.look import Field, Look, contiguous, hole_free, period
from accctl.dsp.angles.misfit import fits, misfit, without_artefacts
from accctl.dsp.flags import Flag

_MOST_UNCOUNTED = 64


@dataclass(frozen=True, eq=False)
class Angles:
    """In ascending order."""

    angles_deg: Floats
    errors_deg: Floats  # one standard deviation
    bounds_deg: Floats  # the Cramer-Rao bound, at the fitted sources
    snr_db: Floats
    estimator: str  # the one that was used
    flags: list[Flag]
    looks: Sequence[Look]
    fit: Fit
    polynomial: Complexes  # of the spectrum


def estimate(look: Look, field: Field, estimator: str, count: int | None) -> Angles:
    """`count` is the number of sources; without it, as many as are evident."""
    if estimator == "ml":
        return most_likely([look], field, count)
    flags, lags, limits = [], contiguous(look.pixels), field.searched(period(look.pixels))
    if estimator != "bartlett" and not lags:
        words = "no two pixels are neighbours, so there is no co-array; bartlett was used"
        estimator, flags = "bartlett", [Flag("no-coarray", words)]
    wanted = count or 0
    if count is None:
        counted = most_likely([look], field, None)
        wanted = len(counted.angles_deg)
        flags += [flag for flag in counted.flags if flag.code == "too-few-freedoms"]
    freedom = _freedom([look]) if estimator == "bartlett" else lags
    most = min(wanted, freedom)
    if estimator == "coarray-music":
        polynomial = spectra.coarray_music(look, max(most, 1))
    else:
        polynomial = (spectra.bartlett if estimator == "bartlett" else spectra.coarray_bartlett)(
            look
        )
    steps = spectra.peaks(polynomial, *limits, most)
    # The fit weeds out side lobes and noise peaks, and shows how far each peak is from the best.
    fit = likelihood.refine([look], likelihood.start_at([look], steps), 8)
    fit, real = likelihood.prune([look], fit, most)
    steps = steps[real]
    if len(steps) == most > 1 and not fits([look], fit):
        fit, real = likelihood.displace([look], fit, limits)
        steps = steps[real]
    if all(flag.code != "too-few-freedoms" for flag in flags):
        flags += shortfall([look], fit, len(steps), limits, wanted, freedom)
    return _angles([look], field, fit, steps, estimator, flags, polynomial)


def most_likely(
    looks: Sequence[Look], field: Field, count: int | None, start: Sources | None = None
) -> Angles:
    limits, freedom = field.searched(period(*(look.pixels for look in looks))), _freedom(looks)
    most = min(count or _MOST_UNCOUNTED, freedom)
    if start is None:
        steps: Floats = np.empty(0)
        if count and 0 < most <= contiguous(looks[0].pixels):
            steps = spectra.peaks(spectra.coarray_music(looks[0], most), *limits, most)
        start = likelihood.start_at(looks, steps)
    fit = likelihood.search(looks, start, limits, most, counted=count is not None)
    holes = not any(hole_free(look.pixels) for look in looks)
    if most and (holes or not fits(looks, fit)):
        fit = _search_again(looks, fit, limits, most, counted=count is not None)
    if count is None and not fits(looks, fit):
        fit = without_artefacts(looks, fit)
    # A step may have been refined across the edge of the search, to where its alias lies inside.
    repeat, middle = period(*(look.pixels for look in looks)), sum(limits) / 2
    steps = (fit.sources.steps - middle + repeat / 2) % repeat + middle - repeat / 2
    fit = fit._replace(sources=fit.sources._replace(steps=steps))
    # Past the co-array's contiguous part, sources can be fitted but not reliably counted.
    countable = max(max(contiguous(look.pixels), len(look.pixels) - 1) for look in looks)
    if len(looks) > 1:  # each brings distances that the others lack
        countable = max(countable, freedom // 4)
    flags = shortfall(
        looks, fit, len(steps), limits, count, freedom if count else min(most, countable)
    )
    if len(looks) > 1 and (count := likelihood.rivalled(looks, fit, limits)):
        flags.append(Flag("ambiguous", f"{count} of the angles would fit nearly as well elsewhere"))
    return _angles(looks, field, fit, steps, "ml", flags, _ml_spectrum(looks[0]))


def _search_again(
    looks: Sequence[Look], fit: Fit, limits: tuple[float, float], most: int, counted: bool
) -> Fit:
    found = most if counted else min(most, len(fit.sources.steps))
    start = likelihood.start_at(looks, sparse.likely_steps(looks, limits, found + 2))
    other = likelihood.search(looks, start, limits, most, counted)
    return max(fit, other, key=lambda one: one.likelihood - EVIDENCE * len(one.sources.steps))


def follow(look: Look, field: Field, before: Angles) -> Angles:
    """The nearest best fit to earlier angles, which settle any ambiguity of this look."""
    start = likelihood.start_at([look], before.fit.sources.steps)
    wanted = len(start.steps)
    fit, left = likelihood.prune([look], likelihood.refine([look], start), wanted)
    flags = shortfall([look], fit, len(left), field.searched(2 * np.pi), wanted, wanted)
    found = _angles([look], field, fit, fit.sources.steps, "ml", flags, _ml_spectrum(look))
    if all(flag.code != "ambiguous" for flag in before.flags):
        found.flags[:] = [flag for flag in found.flags if flag.code != "ambiguous"]
    return found


def spectrum(found: Angles, field: Field, points: int = 721) -> tuple[Floats, Floats]:
    """Angles over the field, and the spectrum in dB under its peak: the most around each angle."""
    angles_deg = np.linspace(*field.limits_deg, points)
    fine = np.linspace(*field.limits_deg, 9 * (points - 1) + 1)
    size, _ = spectra.grid(4 * len(found.polynomial) + 1024, 0, 0)
    values = spectra.on_grid(found.polynomial, size, field.steps(fine))
    if found.estimator == "coarray-music":
        values = 1 / np.maximum(1 - values, 1e-8)
    values = np.pad(values, 4, "edge").reshape(points, 9).max(axis=1)
    return angles_deg, 10 * np.log10(np.maximum(values / max(values.max(), 1e-300), 1e-8))


def _ml_spectrum(look: Look) -> Complexes:
    """Maximum likelihood has no spectrum of its own, so it shows a beamformer's."""
    whole = contiguous(look.pixels) > len(look.pixels)
    return spectra.coarray_bartlett(look) if whole else spectra.bartlett(look)


def _freedom(looks: Sequence[Look]) -> int:
    """The most sources that can be told apart: one for each distinct distance."""
    return len(np.unique(np.concatenate([np.abs(look.lags).ravel() for look in looks]))) - 1


def _angles(
    looks: Sequence[Look],
    field: Field,
    fit: Fit,
    steps: Floats,
    estimator: str,
    flags: list[Flag],
    polynomial: Complexes,
) -> Angles:
    """`steps` are those of the first of the fit's sources, as the estimator has them."""
    order, sources, count = np.argsort(steps), fit.sources, len(steps)
    bounds, off = np.sqrt(variances(fit.information)[:count]), misfit(looks, fit)
    # The best fit reaches the bound, and an estimator's distance from it is independent of that.
    errors = np.hypot(np.hypot(bounds, off.errors[:count]), steps - sources.steps[:count])
    return Angles(
        field.angles_deg(steps)[order],
        field.errors_deg(steps, errors)[order],
        field.errors_deg(steps, bounds)[order],
        10 * np.log10(sources.powers / sources.noise)[order],
        estimator,
        flags + doubts(looks, sources, errors, off.size, field),
        looks,
        fit,
        polynomial,
    )


def rmse_deg(found: Floats, truth: Sequence[float] | Floats) -> float:
    """Over the true angles. With too few found, each counts its distance to the nearest one."""
    wanted = np.sort(truth)
    if len(found) == len(wanted):
        return float(np.sqrt(np.mean((found - wanted) ** 2)))
    gaps = np.abs(wanted[:, None] - found).min(axis=1, initial=90.0)
    return float(np.sqrt(np.mean(gaps**2)))


def bound_deg(
    pixel_sets: Sequence[Sequence[int]],
    field: Field,
    angles_deg: Floats,
    snr: Floats,
    snapshots: int,
) -> float:
    """The root mean square of the Cramer-Rao bounds, with one look on each pixel set."""
    sources = Sources(field.steps(angles_deg), snr, 1.0)
    matrix = snapshots * np.sum(
        [expected_information(np.array(one), sources) for one in pixel_sets], 0
    )
    errors = field.errors_deg(sources.steps, np.sqrt(variances(matrix)[: len(snr)]))
    return float(np.sqrt(np.mean(errors**2)))
