"""Further dwells for `adaptive`, where coherent paths were seen but not settled.

One set of pixels hears a source and its echoes as a single wave, which few chains cannot take
apart. Each further set hears another sum of the same paths.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from accctl.dsp.angles.echoes import is_credible, is_hinted, is_settled, possible_paths, suspected
from accctl.objectives.angle import adaptive
from accctl.training.strategy import Batch, Choice, Problem, Training, probe

if TYPE_CHECKING:
    from accctl.objectives.angle.objective import AngleMeasurement, AngleObjective

_AT_ONCE, _ROUNDS = 4, 2
_FEW_ROWS = 5  # on so few, the first dwells may not show the paths at all


def run(objective: "AngleObjective", problem: Problem[Any]) -> Training["AngleMeasurement"]:
    """`adaptive`, and then a look for echoes."""
    plain = choice = yield from adaptive.run(objective, problem)
    found, field = plain.measurement.found, objective.field
    if not suspected(found):
        return plain
    covariances, rng = list(found.covariances), np.random.default_rng(0)
    paths = possible_paths(covariances, field, objective.sources, found.fit.sources.places)
    if paths is None and not _is_unexplained(objective, plain.measurement):
        return plain
    flags = {flag.code: flag for flag in plain.measurement.flags}
    # One dwell is kept back, for the return to the first choice.
    for _ in range(int(min(_ROUNDS, (min(problem.spare_dwells, 1e9) - 1) // _AT_ONCE))):
        if paths is not None and is_settled(paths):
            break
        weights = rng.random((_AT_ONCE, problem.wiring.pixels))
        sets = [problem.wiring.heaviest(one) for one in weights]
        with objective.expecting(paths or found):
            seen = yield Batch(sets, "check")
        covariances += [one.found.covariances[-1] for one in seen]
        flags |= {flag.code: flag for one in seen for flag in one.flags}
        choice, start = Choice(sets[-1], seen[-1]), (paths or found).fit.sources.places
        paths = possible_paths(covariances, field, objective.sources, start)
        if paths is None:
            break
    if paths is not None and is_credible(paths):
        result = replace(choice.measurement, found=paths, flags=list(flags.values()))
        return Choice(choice.pixels, result)
    if choice is not plain:
        with objective.expecting(found):
            yield from probe(plain.pixels, "check")
    return plain


def _is_unexplained(objective: "AngleObjective", measurement: "AngleMeasurement") -> bool:
    """Whether coherence shows on few chains, and the review finds no other cause of it."""
    found = measurement.found
    if len(found.covariances[0].pixels) > _FEW_ROWS or not is_hinted(found):
        return False
    codes = {flag.code for flag in objective.reviewed(measurement).found.flags}
    return bool(codes & {"coherent", "mismatch", "unresolved"}) and "near-source" not in codes
