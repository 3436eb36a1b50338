"""Whether sources that were taken to be far have curved wavefronts.

Errors of the array and echoes also gain from the freedom of a range. So the curvature must be
clear, and must explain most of what plane waves leave, with no more sources.
"""

from dataclasses import replace

import numpy as np

from accctl.dsp.angles import likelihood
from accctl.dsp.angles.covariance import SampleCovariance
from accctl.dsp.angles.estimators import Angles, left_by_calibration
from accctl.dsp.angles.field import Field
from accctl.dsp.angles.fisher import Sources, by_source, inverted, responses
from accctl.dsp.angles.likelihood import EVIDENCE, Fit, merit
from accctl.dsp.angles.misfit import fits, fits_as_calibrated, misfit, signals
from accctl.dsp.angles.regions import Volume
from accctl.dsp.flags import Flag

_MOST_SOURCES = 8
_FEWEST_ROWS, _MANY_ROWS = 4, 8
_LEFT, _LEFT_ON_FEW = 0.3, 0.12  # of the plane waves' misfit; on few rows any error looks bent
_SURE = 6  # standard deviations
_WORDS = (
    "the wavefront is curved, so a source is near{where}, and the angles and their count may be "
    "wrong. Set angles.range_m = [least, most] (--range-m in `locate`) to estimate ranges too"
)


def curved(found: Angles, field: Field) -> list[Flag]:
    """The warning `near-source`, if there is reason for it."""
    far, rows = found.fit.sources, len(found.covariances[0].pixels)
    if field.range_m is not None or not len(far.places) or rows < _FEWEST_ROWS:
        return []
    near, settled = field.at_any_range, fits(found.covariances, found.fit)
    flat = [one if settled else _levelled(one, far) for one in found.covariances]
    bent = [replace(one, manifold=near.manifold) for one in flat]
    bar = merit(found.fit if settled else likelihood.refine(flat, far, 2)) + EVIDENCE

    def warning(fit: Fit) -> list[Flag]:
        if merit(fit) < bar:
            return []
        off, (places, powers, _) = misfit(bent, fit), fit.sources
        spreads = by_source(inverted(fit.information), fit.sources) + off.doubts
        doubts = (spreads + left_by_calibration(bent, places))[:, -1, -1]
        clear = (places[:, -1] > _SURE * np.sqrt(doubts)) & (powers > 0.03 * powers.max(initial=0))
        if not clear.any():
            return []
        values = near.located(places).values
        straight = likelihood.refine(flat, fit.sources._replace(places=field.places(values)), 6)
        if off.size > (_LEFT if rows >= _MANY_ROWS else _LEFT_ON_FEW) * misfit(flat, straight).size:
            return []
        range_m = float(f"{1 / values[clear, 2].max():.2g}")
        where = f" (perhaps {range_m:g} m away)" if field.geometry.wavelength_m else ""
        return [Flag("near-source", _WORDS.format(where=where))]

    start = far._replace(places=near.places(field.located(far.places).values))
    if len(far.places) <= (most := min(signals(found.covariances) or rows, _MOST_SOURCES)):
        fit = likelihood.refine(bent, start, 10)
        if (flags := warning(fit)) or fits(bent, fit):
            return flags
    if fits_as_calibrated(found.covariances, found.fit):
        return []
    # Far sources may have been fitted to the pieces of a strongly curved wave.
    nothing, most = likelihood.start_at(bent, start.places[:0]), min(most, len(far.places))
    return warning(likelihood.search(bent, nothing, Volume(near, bent), most, counted=False))


def _levelled(covariance: SampleCovariance, sources: Sources) -> SampleCovariance:
    """With the powers that far sources give, since some dwells have been scaled so already."""
    expected = responses(covariance, sources)[1].diagonal().real
    shares = np.maximum(covariance.matrix.diagonal().real / expected, 1e-12)
    scales = np.sqrt(shares.mean() / shares)
    return covariance.with_matrix(covariance.matrix * np.outer(scales, scales))
