"""A second look at angles that are to be a result. It costs too much for every dwell of a scan."""

from dataclasses import replace

import numpy as np

from accctl.arrays import Complexes
from accctl.dsp.angles.estimators import Angles, most_likely, refitted
from accctl.dsp.angles.field import Field
from accctl.dsp.angles.ghosts import ghosts
from accctl.dsp.angles.likelihood import EVIDENCE, merit
from accctl.dsp.angles.misfit import fits, misfit, signals
from accctl.dsp.angles.noise import levelled
from accctl.dsp.angles.regions import Interval
from accctl.dsp.flags import Flag

_MOST_FURTHER = 3
_FEW_ROWS = 6  # on so few, false sources can patch unequal noise and leave no residual
_NOISE_LIKE = 10.0  # the highest SNR of a source that may only patch unequal noise
_GHOSTS = {
    "iq-image": "the mirror image of a stronger source; correct the receiver's I/Q balance",
    "compression": "a product of stronger sources in a compressed receiver; lower the gain",
}


def review(found: Angles, field: Field, count: int | None, samples: Complexes) -> Angles:
    """Better angles where there are any, and warnings of what they leave out or cannot tell apart.

    `count` is the user's. `samples` is (rows, some), of the last of the dwells that were fitted.
    """
    flags: list[Flag] = []
    if _on_side_lobes(found, field) and not _has(found, "coherent"):
        found = refitted(found, field, found.fit.sources, count)
    rows, settled = len(found.covariances[0].pixels), fits(found.covariances, found.fit)
    if count is None and not settled:
        found = _recounted(found, field)
    if (found.flags or not settled or rows <= _FEW_ROWS) and not _has(found, "coherent"):
        found = _likeliest(found, field, count)
        more = _with_further(found, field)
        if simpler := _with_own_noise(found, field, count, merit(more.fit)):
            samples = (
                samples * (simpler.covariances[-1].gains / found.covariances[-1].gains)[:, None]
            )
            found, more = simpler, _with_further(simpler, field)
        if len(more.angles_deg) <= (count or np.inf):
            found = more
        elif more is not found and not ghosts(more.covariances[-1], more.fit.sources, samples):
            flags.append(_more_sources(found, more))
    if made := ghosts(found.covariances[-1], found.fit.sources, samples):
        angles_deg = field.located(found.fit.sources.places).values[:, 0]
        for number, code in made.items():
            words = f"left out a signal at {angles_deg[number]:.1f} degrees, which looks like "
            flags.append(Flag(code, words + _GHOSTS[code]))
        real = np.delete(np.arange(len(angles_deg)), list(made))
        found = refitted(found, field, found.fit.sources.only(real), count)
    if not (settled or flags or found.flags):
        flags += _unexplained(found)
    return replace(found, flags=found.flags + flags + _rivals(found, field))


def _has(found: Angles, code: str) -> bool:
    return any(flag.code == code for flag in found.flags)


def _on_side_lobes(found: Angles, field: Field) -> bool:
    """Whether the fit had to leave one of a spectrum's peaks far behind."""
    if found.estimator == "ml" or not field.on_lattice:
        return False
    fitted = np.sort(found.fit.sources.places[: len(found.angles_deg), 0])
    gaps = np.abs(field.lattice.frequencies(found.angles_deg) - fitted)
    return bool((gaps > 1 / found.covariances[0].aperture).any())


def _recounted(found: Angles, field: Field) -> Angles:
    """One source for each signal, however unequal they are, if that explains everything."""
    covariances = found.covariances
    if not (heard := signals(covariances)):
        return found
    other = most_likely(covariances, field, heard)
    return other if len(other.angles_deg) == heard and fits(covariances, other.fit) else found


def _likeliest(found: Angles, field: Field, count: int | None) -> Angles:
    """The likelihood's angles, where a spectrum's peaks are not the sources."""
    covariances, reported = found.covariances, len(found.angles_deg)
    whole = reported == len(found.fit.sources.places)
    if found.estimator == "ml" or not field.on_lattice or _has(found, "too-few-freedoms"):
        return found
    if whole and reported == (count or reported) and fits(covariances, found.fit):
        return found
    other = most_likely(covariances, field, count)
    if not whole and other.fit.likelihood < found.fit.likelihood - EVIDENCE:
        return refitted(found, field, found.fit.sources, count)  # it has the one that gave no peak
    if len(other.angles_deg) == reported:
        errors_deg = np.hypot(found.errors_deg, other.errors_deg)
        if (np.abs(other.angles_deg - found.angles_deg) <= 3 * errors_deg).all():
            return found
    return found if whole and other.fit.likelihood < found.fit.likelihood + EVIDENCE else other


def _with_own_noise(found: Angles, field: Field, count: int | None, bar: float) -> Angles | None:
    """With each chain's own noise, and perhaps fewer sources, if that has more merit than `bar`."""
    sources, best = found.fit.sources, None
    order, rows = np.argsort(-sources.powers), len(found.covariances[0].pixels)
    for kept in range(min(len(order), rows - 2), -1, -1):
        strong = sources.powers[order[kept:]] > _NOISE_LIKE * sources.noise
        if strong.any() and not _has(found, "unresolved"):
            break
        other = levelled(found.covariances, sources.only(order[:kept]))
        if other is not None and other.merit > bar and fits(other.covariances, other.fit):
            best, bar = other, other.merit
    if best is None:
        return None
    return refitted(replace(found, covariances=best.covariances), field, best.fit.sources, count)


def _with_further(found: Angles, field: Field) -> Angles:
    """With the further sources, however faint, that explain most of what these leave."""
    covariances, best, more = found.covariances, found, found
    if fits(covariances, found.fit) or not len(found.angles_deg):
        return found
    # Errors of the array add no eigenvalue, so they cannot pass for further sources here.
    most, known = signals(covariances), len(found.fit.sources.places)
    last = known + _MOST_FURTHER if most is None else min(known + _MOST_FURTHER, most)

    def explains(other: Angles) -> bool:
        left, before = (misfit(covariances, one.fit).size for one in (other, best))
        return most is not None and left < 0.4 * before

    if last > known + 1:  # where all of them together do not help, one search shows it
        widest = most_likely(covariances, field, last, found.fit.sources)
        if not (fits(covariances, widest.fit) or explains(widest)):
            return found
    for wanted in range(known + 1, last + 1):
        more = most_likely(covariances, field, wanted, more.fit.sources)
        if len(more.angles_deg) < wanted or more.fit.likelihood < best.fit.likelihood + EVIDENCE:
            break
        if fits(covariances, more.fit):
            return more
        if explains(more):
            best = more
    return best


def _more_sources(found: Angles, more: Angles) -> Flag:
    gaps = np.abs(more.angles_deg[:, None] - found.angles_deg).min(axis=1)
    further = np.sort(more.angles_deg[np.argsort(gaps)[len(found.angles_deg) :]])
    places = ", ".join(f"{angle:.1f}" for angle in further)
    words = (
        f"there are more sources than the count, so {places} degrees is left out; a foreign "
        "transmitter may be among the angles given. Raise the count to see them all"
    )
    return Flag("more-sources", words)


def _unexplained(found: Angles) -> list[Flag]:
    heard = None if fits(found.covariances, found.fit) else signals(found.covariances)
    if heard is None or heard <= len(found.angles_deg):
        return []
    words = (
        f"the chains hold {heard} signals, but only {len(found.angles_deg)} fit a direction, so a "
        "faint source may be missing; suspect compression (lower the gain), chains that differ in "
        "delay (run `accctl doctor`) or in noise (calibrate), or a near source"
    )
    return [Flag("mismatch", words)]


def _rivals(found: Angles, field: Field) -> list[Flag]:
    looked = len(found.covariances) > 1 or not field.on_lattice  # in `most_likely`
    if looked or _has(found, "ambiguous"):
        return []
    if not (count := Interval(field, found.covariances).rivalled(found.fit)):
        return []
    words = (
        f"{count} of the angles would fit nearly as well on another lobe of these pixels; use "
        "pixels with more different distances between them, or more snapshots"
    )
    return [Flag("ambiguous", words)]
