"""From sample covariances to the angles that they bear out, each with its uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from accctl.arrays import Complexes, Floats, Ints
from accctl.dsp.angles import likelihood, spectra
from accctl.dsp.angles.coarray import contiguous
from accctl.dsp.angles.coherence import Echoes
from accctl.dsp.angles.covariance import SampleCovariance
from accctl.dsp.angles.doubts import doubts, shortfall, too_few
from accctl.dsp.angles.field import Field, Located
from accctl.dsp.angles.fisher import Sources, by_source, expected_information, inverted
from accctl.dsp.angles.likelihood import Fit, merit
from accctl.dsp.angles.manifold import turning
from accctl.dsp.angles.misfit import fits, misfit, without_artefacts
from accctl.dsp.angles.ranges import Estimates, Ranges, beyond_limits, ranges
from accctl.dsp.angles.regions import Interval, Region, Volume, region
from accctl.dsp.flags import Flag

_SHARED = 3.0  # neighbours were calibrated in one dwell, so their errors do not average out


@dataclass(frozen=True, eq=False)
class Angles:
    """Estimated sources. Each array is (sources,), in ascending order of azimuth."""

    angles_deg: Floats
    errors_deg: Floats  # one standard deviation
    bounds_deg: Floats  # the Cramer-Rao bound, at the fitted sources
    snr_db: Floats
    estimator: str  # the one that was used
    flags: list[Flag]
    covariances: Sequence[SampleCovariance]
    fit: Fit
    polynomial: Complexes | None  # of the spectrum, on a uniform line
    elevations: Estimates | None = None  # in degrees
    ranges: Ranges | None = None
    echoes: Echoes | None = None  # only where there are any


def estimate(
    covariance: SampleCovariance, field: Field, estimator: str, count: int | None
) -> Angles:
    """`count` is the number of sources; without it, as many as are evident.

    A co-array needs far sources on a uniform line, so elsewhere "ml" takes its place.
    """
    if estimator == "bartlett" and not field.on_lattice:
        return _beamformed(covariance, field, count)
    if estimator == "ml" or not field.on_lattice:
        return most_likely([covariance], field, count)
    flags, lags, searched = [], contiguous(covariance.pixels), Interval(field, [covariance])
    if estimator != "bartlett" and not lags:
        words = "no two pixels are neighbours, so there is no co-array; bartlett was used"
        estimator, flags = "bartlett", [Flag("no-coarray", words)]
    wanted = count or 0
    if count is None:
        counted = most_likely([covariance], field, None)
        wanted = len(counted.angles_deg)
        flags += [flag for flag in counted.flags if flag.code == "too-few-freedoms"]
    freedom = searched.freedom if estimator == "bartlett" else lags
    most = min(wanted, freedom)
    if estimator == "coarray-music":
        polynomial = spectra.coarray_music(covariance, max(most, 1))
    else:
        polynomial = (spectra.bartlett if estimator == "bartlett" else spectra.coarray_bartlett)(
            covariance
        )
    places = spectra.peaks(polynomial, *searched.limits, most)[:, None]
    # The fit weeds out side lobes and noise peaks, and shows how far each peak is from the best.
    fit = likelihood.refine([covariance], likelihood.start_at([covariance], places), 8)
    fit, real = likelihood.prune([covariance], fit, most)
    places = places[real]
    if len(places) == most > 1 and not fits([covariance], fit):
        fit, real = likelihood.displace([covariance], fit, searched)
        places = places[real]
    if all(flag.code != "too-few-freedoms" for flag in flags):
        flags += shortfall([covariance], fit, len(places), searched, wanted, freedom)
    return _angles([covariance], field, fit, flags, estimator, places, polynomial)


def _beamformed(covariance: SampleCovariance, field: Field, count: int | None) -> Angles:
    """The likelihood's sources, unless the beamformer's peaks are others and about as strong.

    On a diffuse background the likelihood may prefer a strong source's shoulder to a faint source.
    """
    found, searched = most_likely([covariance], field, count), Volume(field, [covariance])
    if not count or len(found.angles_deg) < count:
        return found
    peaks = searched.beams(covariance, count)
    fit = likelihood.refine([covariance], likelihood.start_at([covariance], peaks))
    lost, least = (
        found.fit.likelihood - fit.likelihood,
        likelihood.evidence([covariance], fit).min(),
    )
    if len(peaks) < count or not 1 < lost < least or least < likelihood.price(fit.sources):
        return found
    fit, rivalled = searched.settled(fit)
    return _angles([covariance], field, fit, _rivals(rivalled), "bartlett")


def _rivals(count: int) -> list[Flag]:
    words = f"{count} of the angles would fit nearly as well elsewhere"
    return [Flag("ambiguous", words)] if count else []


def most_likely(
    covariances: Sequence[SampleCovariance],
    field: Field,
    count: int | None,
    start: Sources | None = None,
) -> Angles:
    """The maximum-likelihood angles, from dwells on one scene that are scaled to one unit.

    `count` is as in `estimate`. The search begins at `start`, if there is one.
    """
    searched = region(field, covariances)
    fit, rivalled = searched.settled(best_fit(covariances, searched, count, start))
    freedom = searched.freedom
    if not count:
        freedom = min(searched.most_uncounted, freedom, searched.countable)
    flags = shortfall(covariances, fit, len(fit.sources.places), searched, count, freedom)
    return _angles(covariances, field, fit, flags + _rivals(rivalled))


def best_fit(
    covariances: Sequence[SampleCovariance],
    searched: Region,
    count: int | None,
    start: Sources | None = None,
) -> Fit:
    """The fit behind `most_likely`, before other lobes are tried."""
    most, counted = min(count or searched.most_uncounted, searched.freedom), count is not None
    if start is None:
        start = likelihood.start_at(covariances, searched.first_guess(most if count else 0))
    fit = likelihood.search(covariances, start, searched, most, counted)
    if most and (searched.misleading or not fits(covariances, fit)):
        found = most if counted else min(most, len(fit.sources.places))
        start = likelihood.start_at(covariances, searched.second_guess(found + 2))
        other = likelihood.search(covariances, start, searched, most, counted)
        fit = max(fit, other, key=merit)
    if count is None and not fits(covariances, fit):
        fit = without_artefacts(covariances, fit)
    return fit


def follow(covariance: SampleCovariance, field: Field, places: Floats, settled: bool) -> Angles:
    """The nearest best fit to earlier places. If `settled`, they rule out these pixels' lobes."""
    start, wanted = likelihood.start_at([covariance], places), len(places)
    # A replay starts from the result instead, and must end on the same one.
    fit = likelihood.refine([covariance], start, tolerance=0.02 if field.on_lattice else 1e-5)
    fit, left = likelihood.prune([covariance], fit, wanted)
    searched = (
        Interval(field, [covariance], 2 * np.pi)
        if field.on_lattice
        else region(field, [covariance])
    )
    flags = shortfall([covariance], fit, len(left), searched, wanted, wanted)
    found = _angles([covariance], field, fit, flags)
    if settled:
        found.flags[:] = [flag for flag in found.flags if flag.code != "ambiguous"]
    return found


def refitted(found: Angles, field: Field, sources: Sources, count: int | None) -> Angles:
    """The best fit near these sources, on the same dwells, with no search for others."""
    fit, flags = likelihood.refine(found.covariances, sources), []
    if len(sources.places) < (count or 1):
        flags.append(too_few(len(sources.places), count))
    if not field.on_lattice:  # no later step looks for rivals
        fit, rivalled = region(field, found.covariances).settled(fit)
        flags += _rivals(rivalled)
    return _angles(found.covariances, field, fit, flags)


def spectrum(found: Angles, field: Field, points: int = 721) -> tuple[Floats, Floats]:
    """Angles in degrees over the field, and the spectrum in dB under its peak; both (points,).

    Each value is the greatest around its angle, so that no narrow peak falls between two.
    """
    angles_deg = np.linspace(*field.azimuths_deg, points)
    fine = np.linspace(*field.azimuths_deg, 9 * (points - 1) + 1)
    if found.polynomial is None:
        values = _cuts(found, field, fine[::3]).repeat(3)[1:-1]
    else:
        size, _ = spectra.grid(4 * len(found.polynomial) + 1024, 0, 0)
        values = spectra.on_grid(found.polynomial, size, field.lattice.frequencies(fine))
    if found.estimator == "coarray-music":
        values = 1 / np.maximum(1 - values, 1e-8)
    values = np.pad(values, 4, "edge").reshape(points, 9).max(axis=1)
    return angles_deg, 10 * np.log10(np.maximum(values / max(values.max(), 1e-300), 1e-8))


def _cuts(found: Angles, field: Field, azimuths_deg: Floats) -> Floats:
    """The beamformer's greatest power at each azimuth, over the sources' elevations and ranges."""
    covariance, power = found.covariances[0], np.zeros(len(azimuths_deg))
    matrix = (covariance.matrix * np.outer(covariance.gains, covariance.gains)).astype(np.complex64)
    through = field.located(found.fit.sources.places).values
    for _, elevation_deg, nearness in through if len(through) else np.zeros((1, 3)):
        values = np.column_stack(np.broadcast_arrays(azimuths_deg, elevation_deg, nearness))
        waves = field.space.waves(covariance.pixels, field.places(values).astype(np.float32))
        beams = np.vecdot(waves.T, (matrix @ waves).T) / np.vecdot(waves.T, waves.T)
        power = np.maximum(power, beams.real)
    return power


def _ml_spectrum(covariance: SampleCovariance) -> Complexes:
    """Maximum likelihood has no spectrum of its own, so it shows a beamformer's."""
    whole = contiguous(covariance.pixels) > len(covariance.pixels)
    return spectra.coarray_bartlett(covariance) if whole else spectra.bartlett(covariance)


def _angles(
    covariances: Sequence[SampleCovariance],
    field: Field,
    fit: Fit,
    flags: list[Flag],
    estimator: str = "ml",
    places: Floats | None = None,
    polynomial: Complexes | None = None,
) -> Angles:
    """`places` are those of the first of the fit's sources, where an estimator has its own."""
    sources, off = fit.sources, misfit(covariances, fit)
    places = sources.places if places is None else places
    count = len(places)
    least = by_source(inverted(fit.information), sources)[:count]
    # The best fit reaches the bound, and an estimator's distance from it is independent of that.
    gaps = places - sources.places[:count]
    spreads = least + off.doubts[:count] + gaps[:, :, None] * gaps[:, None]
    spreads += left_by_calibration(covariances, places)
    found, _ = placed(covariances, field, fit, places, least, spreads, polynomial)
    flags = flags + found.flags + doubts(covariances, sources, spreads, off.size)
    return replace(found, estimator=estimator, flags=flags)


def placed(
    covariances: Sequence[SampleCovariance],
    field: Field,
    fit: Fit,
    places: Floats,
    least: Floats,
    spreads: Floats,
    polynomial: Complexes | None = None,
) -> tuple[Angles, Ints]:
    """Places as angles, and their order. `least` and `spreads` are (K, D, D) covariances."""
    if polynomial is None and field.on_lattice:
        polynomial = _ml_spectrum(covariances[0])
    (values, errors), bounds = field.located(places, spreads), field.located(places, least).errors
    order = np.lexsort([places[:, 0], values[:, 0]])
    values, errors, bounds = values[order].T, errors[order].T, bounds[order].T
    flags = region(field, covariances).doubts(places, spreads)
    distances = None
    if field.range_m is not None:
        distances = ranges(values[2], errors[2], bounds[2])
        flags += beyond_limits(distances, field.range_m)
    found = Angles(
        values[0],
        errors[0],
        bounds[0],
        10 * np.log10(fit.sources.powers / fit.sources.noise)[order],
        "ml",
        flags,
        covariances,
        fit,
        polynomial,
        Estimates(values[1], errors[1], bounds[1]) if field.has_elevations else None,
        distances,
    )
    return found, order


def left_by_calibration(covariances: Sequence[SampleCovariance], places: Floats) -> Floats | float:
    """(K, D, D): what its residual adds to the places' covariance."""
    error = covariances[0].phase_error
    return (_SHARED * error) ** 2 * _leverage(covariances, places) if error else 0.0


def _leverage(covariances: Sequence[SampleCovariance], places: Floats) -> Floats:
    """(K, D, D): the places' covariance from phase errors of 1 radian, on the widest pixels.

    Part of what a calibration leaves is a slope or a bend, which no residual shows.
    """
    levers = np.array([turning(one.manifold, one.pixels, places) for one in covariances])
    levers *= np.array([len(one.pixels) for one in covariances])[:, None, None, None]
    return inverted(levers[np.linalg.det(levers).argmax(axis=0), np.arange(len(places))])


def rmse_deg(found: Floats, truth: Sequence[float] | Floats) -> float:
    """Over the true angles. With too few found, each counts its distance to the nearest one."""
    wanted = np.sort(truth)
    if len(found) == len(wanted):
        return float(np.sqrt(np.mean((found - wanted) ** 2)))
    gaps = np.abs(wanted[:, None] - found).min(axis=1, initial=90.0)
    return float(np.sqrt(np.mean(gaps**2)))


def bounds(
    pixel_sets: Sequence[Sequence[int]], field: Field, values: Floats, snr: Floats, snapshots: int
) -> Located:
    """With the Cramer-Rao bounds as errors, for one dwell on each pixel set.

    `values` are those of a `Located`. `snr` is (sources,): a power ratio of one sample, as a mean
    over all pixels.
    """
    places, everywhere = field.places(values), np.arange(len(field.geometry.positions_wavelengths))
    sizes = (np.abs(field.manifold.waves(everywhere, places)) ** 2).mean(axis=0)
    sources = Sources(places, snr / sizes, 1.0)
    each = [expected_information(field.manifold, np.array(one), sources) for one in pixel_sets]
    return field.located(places, by_source(inverted(snapshots * np.sum(each, 0)), sources))


def bound_deg(
    pixel_sets: Sequence[Sequence[int]],
    field: Field,
    angles_deg: Floats,
    snr: Floats,
    snapshots: int,
) -> float:
    """The root mean square of the azimuths' `bounds`, for far sources at elevation 0."""
    errors = bounds(pixel_sets, field, np.outer(angles_deg, [1, 0, 0]), snr, snapshots).errors
    return float(np.sqrt(np.mean(errors[:, 0] ** 2)))
