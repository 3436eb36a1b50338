"""Angle training that needs no true angles.

Pixels close together give unambiguous places. Every candidate set is then scored by its Cramer-Rao
bound at those places, the best one whose lobes they can tell apart is measured, and all dwells are
fitted together.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from accctl.arrays import Bools, Floats, Ints
from accctl.dsp.angles.estimators import Angles
from accctl.dsp.angles.field import Field
from accctl.dsp.angles.fisher import by_source, expected_information, inverted, variances
from accctl.dsp.angles.manifold import turning
from accctl.objectives.angle.shapes import candidates
from accctl.training.strategy import Choice, Problem, Training, probe

if TYPE_CHECKING:
    from accctl.objectives.angle.objective import AngleMeasurement, AngleObjective

_SURE = 8  # standard deviations between a source and the nearest lobe that could be taken for it
_SAFE = 0.3  # radians rms, by which the doubt of a place may spread the phases of the next pixels


def dwells(field: Field, problem: Problem[Any]) -> tuple[int, int]:
    return 2, 3 if field.on_lattice else 5


def run(objective: "AngleObjective", problem: Problem[Any]) -> Training["AngleMeasurement"]:
    field = objective.field
    shapes, first, unambiguous = candidates(problem, field)
    pixels = tuple(first.tolist())
    seen: list[AngleMeasurement] = [(yield from probe(pixels, "check"))]
    result = objective.jointly(seen, None) if field.on_lattice else seen[0]
    while len(seen) < dwells(field, problem)[1] and len(result.found.angles_deg):
        if not unambiguous and len(shapes) > 1:  # only a new shape can expose a wrong lobe
            shapes = shapes[(shapes != pixels).any(axis=1)]
        chosen, held_back = _next_shape(shapes, result.found, field, objective.samples)
        pixels, count = tuple(shapes[chosen].tolist()), len(result.found.angles_deg)
        with objective.expecting(result.found):
            seen.append((yield from probe(pixels, "check")))
        result = objective.jointly(seen, result.found)
        sure = unambiguous if field.on_lattice else _unrivalled(result.found)
        if sure and not held_back and len(result.found.angles_deg) == count:
            break
    return Choice(pixels, result)


def _unrivalled(found: Angles) -> bool:
    return all(flag.code not in ("ambiguous", "unresolved") for flag in found.flags)


def _next_shape(shapes: Ints, found: Angles, field: Field, snapshots: int) -> tuple[int, bool]:
    """The safe shape with the lowest bound, and whether a much better one was not safe."""
    sources, known = found.fit.sources, found.fit.information
    added = snapshots * expected_information(field.manifold, shapes, sources)
    each = variances(known + added)[:, : sources.places.size]
    # The numbers of a place have different units, so their variances are multiplied.
    each = each.reshape(len(shapes), field.manifold.size, -1).mean(axis=2)
    bounds: Floats = each.prod(axis=1) ** (1 / field.manifold.size)
    safe, risks = _safe(shapes, found, field)
    if not safe.any():
        return int(risks.argmin()), True
    best = int(np.where(safe, bounds, np.inf).argmin())
    return best, bool(bounds.min() < 0.7 * bounds[best])


def _safe(shapes: Ints, found: Angles, field: Field) -> tuple[Bools, Floats]:
    """Whether the places are known well enough to pick each shape's right lobe, and the risks."""
    sources = found.fit.sources
    doubts = by_source(inverted(found.fit.information), sources)
    if field.on_lattice:
        widths = np.ptp(shapes, axis=1).astype(np.float64)  # no lobe is nearer than 2 pi / width
        return 2 * np.pi / widths >= _SURE * np.sqrt(doubts.max()), widths
    squares = (turning(field.manifold, shapes, sources.places) * doubts).sum(axis=(2, 3))
    # A source that no set is safe for must not hold the others back: it may be false.
    risks = np.sqrt(np.abs(squares) / np.maximum(2 * squares.min(axis=0) / _SAFE**2, 1)).max(axis=1)
    return risks <= _SAFE, risks
