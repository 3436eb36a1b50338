"""What a report needs of a run's decisions, gathered in one pass."""

import json
import math
import tomllib
from array import array
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from accctl.arrays import Floats
from accctl.objectives import display_of
from accctl.objectives.display import Quantity, Spread
from accctl.records.reader import Run

MOST_LISTED = 100  # rows of any table
_MOST_SAMPLED = 1000  # steps whose lists of values are drawn

_COSTS = {"dwells": Quantity("Dwells"), "seconds": Quantity("Seconds")}
STATION = "Station"

Setting = tuple[tuple[str, str], ...]  # keys and their values as text
Spreads = dict[Spread, tuple[Sequence[float], Sequence[float]]]


class Array(NamedTuple):
    """What tells a run's arrays apart."""

    bits: int  # of a mask
    setup: int | None  # the first with this grid or table; None for a line


@dataclass
class Tally:
    """The steps with one kind of warning."""

    message: str
    count: int = 0
    first_steps: list[int] = field(default_factory=list)


class Digest:
    """A few numbers for every step; whole decisions for a bounded few."""

    def __init__(self, run: Run) -> None:
        self.steps = self.simulated = 0
        self.settings: dict[Setting, list[int]] = defaultdict(list)  # to their steps
        self.faulted: list[int] = []
        self.warnings: dict[str, Tally] = {}
        self.calibrations: dict[str, dict[str, Any]] = {}
        self.chosen: dict[Array, Counter[int]] = defaultdict(Counter)
        self.arrays = Counter[Array]()  # steps
        self._layouts = _layouts(run)
        self.latest: dict[tuple[str, str], dict[str, Any]] = {}  # by objective and strategy
        self.sample: dict[int, Spreads] = {}  # by step
        self.stride = 1
        self._figures: dict[Quantity, array[float]] = {}
        self._ranks: dict[Quantity, float] = dict.fromkeys(_COSTS.values(), math.inf)
        for decision in run.decisions():
            self._add(decision)
        #: A value a step, or NaN; only the figures that some step has.
        self.figures: dict[Quantity, Floats] = {
            quantity: np.array(self._figures[quantity])
            for quantity in sorted(self._figures, key=self._ranks.__getitem__)
            if np.isfinite(self._figures[quantity]).any()
        }

    def _add(self, decision: dict[str, Any]) -> None:
        step, display = decision["step"], display_of(decision["objective"])
        self.steps += 1
        self.simulated += bool(decision["simulated"])
        self.settings[_setting(decision)].append(step)
        self.latest[decision["objective"], decision["strategy"]] = decision
        used = Array(4 * len(decision["mask"]), self._layouts.get(decision["setup"]))
        self.chosen[used].update(decision["pixels"])
        self.arrays[used] += 1
        if decision["faults"]:
            self.faulted.append(step)
        if calibration := decision["calibration"]:
            self.calibrations[calibration["id"]] = calibration
        for code, message in {w["code"]: w["message"] for w in decision["warnings"]}.items():
            tally = self.warnings.setdefault(code, Tally(message))
            tally.count += 1
            if tally.count <= 10:
                tally.first_steps.append(step)
        known = display.quantities(decision) | {cost: decision[key] for key, cost in _COSTS.items()}
        for quantity in known:
            if quantity not in self._figures:
                self._figures[quantity] = array("d", [math.nan]) * (self.steps - 1)
                self._ranks.setdefault(quantity, display.rank)
        for quantity, values in self._figures.items():
            values.append(math.nan if (value := known.get(quantity)) is None else value)
        # A scrambled step number, since every n-th step could be one setting of a sweep.
        if _draw(step) * self.stride < 1:
            self.sample[step] = display.spreads(decision)
            if len(self.sample) > _MOST_SAMPLED:
                self.stride *= 2
                self.sample = {n: s for n, s in self.sample.items() if _draw(n) * self.stride < 1}


def mean_and_spread(values: Floats) -> tuple[float, float]:
    """Of the finite values; NaN where they are too few."""
    values = values[np.isfinite(values)]
    return (
        float(values.mean()) if len(values) else math.nan,
        float(values.std(ddof=1)) if len(values) > 1 else math.nan,
    )


def _layouts(run: Run) -> dict[int, int]:
    """For each setup with a grid or a table of positions, the first that had the same."""
    tables, firsts, found = lru_cache(tomllib.loads), dict[Any, int](), {}
    for setup in run.setups():
        keys = tables(setup["bench"])["array"]
        if keys.get("rows", 1) > 1 or "positions" in keys:
            layout = keys["pixels"], keys.get("rows"), keys.get("positions")
            found[setup["id"]] = firsts.setdefault(layout, setup["id"])
    return found


def _draw(step: int) -> float:
    return step * (math.sqrt(5) - 1) / 2 % 1


def _setting(decision: dict[str, Any]) -> Setting:
    keys = ({STATION: decision["label"]} if decision["label"] else {}) | decision["settings"]
    if decision["repeat"] is None:  # a daemon is told its strategy request by request
        keys |= {f"training.{key}": decision[key] for key in ("objective", "strategy")}
    return tuple(
        (key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
        for key, value in keys.items()
    )
