"""Figures of a run. Build them and call `as_svg` inside `plain_text`."""

import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from accctl.arrays import Floats

_MOST_VECTORS = 300  # points of a series; more are drawn as an image, whose size is bounded

Points = tuple[Sequence[float] | Floats, Sequence[float] | Floats]


@contextmanager
def plain_text() -> Iterator[None]:
    """Text stays text in the SVG, so the browser's fonts draw scripts that ours lack."""
    style: dict[Any, Any] = {"text.parse_math": False, "svg.fonttype": "none"}
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()  # a user's own style might ask for LaTeX
        matplotlib.rcParams.update(style)
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def as_svg(figure: Figure) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="svg", dpi=130, metadata={"Date": None, "Creator": None})
    return stream.getvalue()


def over_steps(
    series: Mapping[str, Points], quantity: str, faulted: Sequence[int], truth: Points = ((), ())
) -> Figure:
    figure, axes = _figure("Step", quantity)
    many = sum(len(steps) for steps, _ in series.values()) > _MOST_VECTORS
    if len(truth[0]):
        axes.plot(*truth, "_", color="0.55", markersize=11, label="True", rasterized=many)
    for name, points in series.items():
        axes.plot(*points, "o", markersize=2 if many else 4.5, label=_short(name), rasterized=many)
    if faulted:
        axes.plot(
            faulted,
            np.ones(len(faulted)),
            "kv",
            transform=axes.get_xaxis_transform(),
            clip_on=False,
            label="Device fault",
            rasterized=len(faulted) > _MOST_VECTORS,
        )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return _with_legend(figure, axes)


def by_setting(
    key: str, values: Sequence[str], series: Mapping[str, Floats], quantity: str
) -> Figure:
    """Each series is (values, 2): a mean and a standard deviation."""
    figure, axes = _figure(key, quantity)
    numbers = _numbers(values)
    places = np.arange(len(values), dtype=float) if numbers is None else numbers
    order = np.argsort(places)
    for number, (name, summary) in enumerate(series.items()):
        shift = 0.08 * (number - (len(series) - 1) / 2) if numbers is None else 0
        axes.errorbar(
            places[order] + shift,
            summary[order, 0],
            summary[order, 1],
            fmt="o" if numbers is None else "o-",
            capsize=3,
            label=_short(name),
        )
    if numbers is None:
        slanted = len(values) * max(map(len, values)) > 60
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if slanted else {}
        axes.set_xticks(places, [_short(value, 22) for value in values], **slant)
        axes.set_xlim(-0.5, len(values) - 0.5)
    return _with_legend(figure, axes)


def per_user(rows: Sequence[Sequence[float]], quantity: str) -> Figure:
    """Rows may have different numbers of users."""
    figure, axes = _figure("User", quantity)
    users = range(max(map(len, rows)))
    levels = [[row[user] for row in rows if user < len(row)] for user in users]
    low, lower, median, upper, high = np.transpose(
        [np.percentile(values, [0, 25, 50, 75, 100]) for values in levels]
    )
    axes.vlines(users, low, high, "C0", linewidth=1, label="Range")
    axes.bar(users, upper - lower, 0.4, lower, color="C0", label="Middle half")
    axes.plot(users, median, "o", color="C1", markersize=4, label="Median")
    axes.use_sticky_edges = False
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return _with_legend(figure, axes)


def over_band(
    offsets_hz: Sequence[float], curves_db: Sequence[Sequence[float]], each: str
) -> Figure:
    """Past ten curves, which colours can tell apart, each is a row of an image."""
    offsets_mhz, few = np.array(offsets_hz) / 1e6, len(curves_db) <= 10
    figure, axes = _figure("MHz from the carrier", "dB" if few else each.capitalize())
    if few:
        for number, curve_db in enumerate(curves_db):
            axes.plot(offsets_mhz, curve_db, linewidth=1.2, label=f"{each.capitalize()} {number}")
        return _with_legend(figure, axes)
    mesh = axes.pcolormesh(offsets_mhz, range(len(curves_db)), curves_db, rasterized=True)
    figure.colorbar(mesh, label="dB")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def pixel_use(shares: Floats) -> Figure:
    figure, axes = _figure("Pixel", "Chosen in % of steps")
    edges = np.arange(len(shares) + 1) - 0.5
    axes.stairs(100 * shares, edges, fill=True)
    axes.set_xlim(edges[0], edges[-1])
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _figure(across: str, up: str) -> tuple[Figure, Axes]:
    figure = Figure((9, 3.4), layout="constrained")
    axes = figure.add_subplot(xlabel=_short(across), ylabel=up, axisbelow=True)
    axes.grid(axis="y", color="0.9")
    axes.ticklabel_format(useOffset=False)  # or a steady 23.43 would read as 0.01
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _with_legend(figure: Figure, axes: Axes) -> Figure:
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside right upper", frameon=False, fontsize=9)
    return figure


def _short(text: str, most: int = 36) -> str:
    """One line with no control characters, which XML forbids."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(text) > most:
        text = f"{text[: most // 2]}\u2026{text[-(most // 2 - 1) :]}"
    return f" {text}" if text.startswith("_") else text  # a legend would leave it out


def _numbers(values: Sequence[str]) -> Floats | None:
    try:
        numbers = np.array([float(value) for value in values])
    except ValueError:
        return None
    return numbers if (np.abs(numbers) < 1e100).all() else None
