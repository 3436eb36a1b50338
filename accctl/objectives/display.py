"""How an objective's results are shown and tabulated.

A display reads the maps that the wire and the disk hold, and returns text and plain values. The
terminal, the report, the live page and the others draw them. It loads no numerical code.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

Map = Mapping[str, Any]
Point = tuple[float, float]
Stroke = Sequence[Point]


class Table(NamedTuple):
    """Numbers in columns, for the terminal."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


class Bars(NamedTuple):
    """Positive values by their labels, drawn as bars in the terminal."""

    values: Mapping[str, float]


Block = str | Table | Bars


class Quantity(NamedTuple):
    """A column of a report's summary. With a `title`, it is also plotted over the steps."""

    label: str
    title: str | None = None


class Spread(NamedTuple):
    """A report's plot of several values a step: against the step, or pooled for each user."""

    caption: str
    label: str
    across: Literal["step", "user"]


class Average(NamedTuple):
    """How a study sums up a figure over its trials. With a `heading`, it is also printed."""

    heading: str | None = None
    root_mean_square: bool = False


class Metric(NamedTuple):
    """A Prometheus gauge of a dwell's key. With `each`, the key holds a list, labelled so."""

    key: str
    help: str
    each: str | None = None


class Scale(NamedTuple):
    """How the live page colours a training's scores."""

    unit: str  # follows the best score
    places: int | None = None  # decimals; by default, as many as `digits` need
    digits: int = 3
    is_error: bool = False  # lower is better, and the colours are logarithmic


class HistoryPanel(NamedTuple):
    """The live page's plot over time. Its axis clears the values by a share and a margin."""

    title: str
    unit: str
    step: float | None = None  # the axis ends on multiples of it; by default it suits the values
    share: float = 0.02
    margin: float = 0.0
    joined: bool = True  # a line, or else dots


class PatternPanel(NamedTuple):
    """The live page's plot over angle, of the decision's key `curve`."""

    title: str
    note: str
    curve: Literal["combiners", "spectrum"]
    marks_deg: Sequence[float] = ()


class LevelsPanel(NamedTuple):
    """The live page's bars, one for each user or source."""

    title: str
    across: str
    values_db: Sequence[float]
    red_below_db: float | None = None


class BandPanel(NamedTuple):
    """A decision's levels over frequency, for the live page, the report and `export`."""

    title: str
    each: str  # what a curve belongs to
    subcarriers_hz: Sequence[float]  # from the carrier
    curves_db: Sequence[Sequence[float]]


class MapPanel(NamedTuple):
    """A decision's sources in two dimensions, for the live page and the report."""

    title: str
    note: str
    labels: tuple[str, str]  # of the axes: across, then up
    frame: tuple[float, float, float, float]  # left, right, bottom, top
    points: Sequence[Point]
    bars: Sequence[Stroke]  # their errors
    limits: Sequence[Point] = ()  # the nearest that a source of unknown range can be
    rays: Sequence[Stroke] = ()  # along which a source may lie anywhere
    truth: Sequence[Point] = ()
    origin: bool = False  # the array is at (0, 0), and both axes are lengths


class Display:
    """The display of any objective, from its `utility`. An objective overrides what it likes.

    `measured` is a dwell or a decision.
    """

    #: Where objectives share a table, the columns of the lowest rank come first.
    rank = 2

    # The terminal.

    #: The headings of `compared`.
    headings: Sequence[str] = ("Utility", "True")

    def result(self, measured: Map) -> str:
        """A few words, for a line of `watch` or `status`."""
        return f"utility {_number(measured.get('utility'))}"

    def details(self, decision: Map) -> list[Block]:
        """What `train` prints under the pixels."""
        return [f"Utility:   {_number(decision.get('utility'))} ({decision['objective']})"]

    def against_truth(self, decision: Map) -> list[Block]:
        """What `train` adds for a decision that has a `truth`."""
        if (true := _true_utility(decision)) is None:
            return []
        return [f"\nOn the simulator's true channel, the utility is {_number(true)}."]

    def compared(self, decision: Map) -> list[str]:
        """A row of `compare`. It may end early, where the simulator would fill it."""
        true = _true_utility(decision)
        return [_number(decision.get("utility")), *([] if true is None else [_number(true)])]

    def footnote(self, decision: Map) -> str | None:
        """What `compare` says under its table."""
        return None

    def agrees(self, recorded: Map, again: Map) -> bool:
        """Whether a dwell that `replay` computed again gave the recorded result."""
        return all(close(recorded.get(key), value, share=1e-3) for key, value in again.items())

    def contradicts(self, recorded: Map, again: Map) -> bool:
        """Whether they differ by more than another fit to the same samples could."""
        return not self.agrees(recorded, again)

    # Exports, reports, studies and metrics.

    #: A decision's keys that are too large for a cell. `export` writes all the others.
    unexported: Sequence[str] = ()
    #: The report plots `score` dwell by dwell for the last step, under this label.
    search_label: str | None = "Utility"
    #: The report plots the decision's `spectrum`.
    has_spectrum = False
    #: The report plots every codeword's sum rate on a sounding, instead of the search.
    has_landscape = False
    #: For each key of `trial`.
    averages: Mapping[str, Average] = {
        "utility": Average("True utility"),
        "measured_utility": Average("Measured utility"),
    }
    metrics: Sequence[Metric] = (Metric("utility", "The objective's score on the chosen pixels."),)

    def quantities(self, decision: Map) -> dict[Quantity, float | None]:
        """A step's numbers in a report."""
        name = decision["objective"]
        return {
            Quantity(f"Utility ({name})", f"Utility ({name})"): decision.get("utility"),
            Quantity(f"True utility ({name})"): _true_utility(decision),
        }

    def spreads(self, decision: Map) -> dict[Spread, tuple[Sequence[float], Sequence[float]]]:
        """A step's lists in a report: the measured values, and the true ones if known."""
        return {}

    def trial(self, decision: Map) -> dict[str, float | None]:
        """The figures of a study's trial."""
        return {"utility": _true_utility(decision), "measured_utility": decision.get("utility")}

    # The live page.

    scale = Scale(" utility")
    history = HistoryPanel("Utility", "utility")

    def score(self, dwell: Map) -> float | None:
        """What ranks a dwell among those of a training, on `scale`."""
        return dwell.get("utility")

    def traced(self, measured: Map) -> float | Sequence[float] | None:
        """What `history` plots."""
        return self.score(measured)

    def headline(self, measured: Map) -> str:
        """The large text over `history`."""
        return _number(measured.get("utility"))

    def pattern(self, decision: Map | None) -> PatternPanel | None:
        """None leaves the panel out."""
        return None

    def levels(self, held: Map | None, decision: Map | None) -> LevelsPanel | None:
        """`held` is the latest measurement of the chosen pixels. None leaves the panel out."""
        return None

    def band(self, decision: Map) -> BandPanel | None:
        """None leaves the panel out."""
        return None

    def maps(self, decision: Map) -> Sequence[MapPanel]:
        """With none, the panel is left out."""
        return ()


def close(first: Any, second: Any, share: float = 0.0, margin: float = 0.0) -> bool:
    """Whether numbers, or lists of them, differ by no more than a share or a margin."""
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        pairs = zip(first, second, strict=False)
        return len(first) == len(second) and all(close(*pair, share, margin) for pair in pairs)
    if isinstance(first, int | float) and isinstance(second, int | float):
        return math.isclose(first, second, rel_tol=share, abs_tol=margin)
    return bool(first == second)


def _true_utility(decision: Map) -> float | None:
    return (decision["truth"] or {}).get("utility")


def _number(value: float | None) -> str:
    return "unknown" if value is None else f"{value:.4g}"
