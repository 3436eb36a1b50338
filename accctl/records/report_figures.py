"""Which plots suit a run."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from accctl.arrays import Floats
from accctl.errors import InputError
from accctl.objectives import display_of
from accctl.objectives.display import Quantity
from accctl.plots import run as plots
from accctl.plots.landscape import sounded_landscape
from accctl.plots.maps import pixel_map, source_map
from accctl.plots.spectrum import spectrum
from accctl.records.reader import Run
from accctl.records.report_digest import Digest, Setting, mean_and_spread

_MOST_COLOURS, _MOST_KEYS, _MOST_VALUES = 10, 4, 40

Captioned = Iterator[tuple[str, Figure]]


def figures(run: Run, digest: Digest, pixels: int) -> Captioned:
    values: dict[str, dict[str, None]] = defaultdict(dict)
    for setting in digest.settings:
        for key, value in setting:
            values[key][value] = None
    varied = {key: list(found) for key, found in values.items() if len(found) > 1}
    for quantity in digest.figures:
        if title := quantity.title:
            yield f"{title} at each step", _over_steps(digest, quantity, list(varied))
            for key in [key for key in varied if len(varied[key]) <= _MOST_VALUES][:_MOST_KEYS]:
                caption = f"{title} by {key}: mean and standard deviation"
                yield caption, _by_setting(digest, quantity, key, varied)
    yield from _of_sample(digest)
    for used, steps in digest.arrays.most_common(3):
        bits, chosen = used.bits, digest.chosen[used]
        counts = np.zeros(max(pixels if bits - 8 < pixels else bits, max(chosen) + 1))
        counts[list(chosen)] = list(chosen.values())
        caption = "How often each pixel was chosen"
        if len(digest.arrays) > 1:
            array = f"masks of {bits} bits" if used.setup is None else "this layout"
            caption += f", in the {steps} steps with {array}"
        yield caption, _pixel_use(run, used.setup, counts[:bits] / steps)
    yield from _of_last_steps(run, digest)


def _pixel_use(run: Run, setup: int | None, shares: Floats) -> Figure:
    if setup is not None:
        with suppress(InputError):  # the database was copied without its inputs
            array = run.config(setup).array
            positions_m = array.geometry.positions_wavelengths * array.wavelength_m
            return pixel_map(positions_m, np.pad(shares, (0, array.pixels))[: array.pixels])
    return plots.pixel_use(shares)


def _name(setting: Setting, keys: list[str]) -> str:
    """Words speak for themselves; a number needs its key."""
    return ", ".join(
        value if value[:1].isalpha() or "." not in key else f"{key.partition('.')[2]} {value}"
        for key, value in setting
        if key in keys
    )


def _colours(digest: Digest, keys: list[str]) -> list[str]:
    """As many of the keys as colours can tell apart."""
    chosen: list[str] = []
    for key in keys:
        if len({_name(setting, [*chosen, key]) for setting in digest.settings}) <= _MOST_COLOURS:
            chosen.append(key)
    return chosen


def _over_steps(digest: Digest, quantity: Quantity, keys: list[str]) -> Figure:
    values, keys = digest.figures[quantity], _colours(digest, keys)
    groups: dict[str, list[int]] = defaultdict(list)
    for setting, steps in digest.settings.items():
        groups[_name(setting, keys)] += steps
    series = {
        label: (steps, values[steps])
        for label, steps in groups.items()
        if np.isfinite(values[steps]).any()
    }
    return plots.over_steps(series, quantity.label, digest.faulted)


def _by_setting(
    digest: Digest, quantity: Quantity, key: str, varied: dict[str, list[str]]
) -> Figure:
    values = digest.figures[quantity]
    others = _colours(digest, [other for other in varied if other != key])
    groups: dict[str, dict[str | None, list[int]]] = defaultdict(lambda: defaultdict(list))
    for setting, steps in digest.settings.items():
        groups[_name(setting, others)][dict(setting).get(key)] += steps
    series = {
        label: np.array([mean_and_spread(values[at[value]]) for value in varied[key]])
        for label, at in groups.items()
    }
    series = {label: summary for label, summary in series.items() if np.isfinite(summary).any()}
    return plots.by_setting(key, varied[key], series, quantity.label)


def _of_sample(digest: Digest) -> Captioned:
    thinned = f" (a sample of {len(digest.sample)} steps)" if digest.stride > 1 else ""
    spreads = dict.fromkeys(spread for kept in digest.sample.values() for spread in kept)
    for spread in sorted(spreads, key=lambda spread: spread.across):
        steps = {step: kept[spread] for step, kept in digest.sample.items() if spread in kept}
        found = {step: values for step, (values, _) in steps.items() if values}
        if not found:
            continue
        if spread.across == "user":
            figure = plots.per_user(list(found.values()), spread.label)
        else:
            series = {"Estimated": _points(found)}
            truth = _points({step: true for step, (_, true) in steps.items()})
            figure = plots.over_steps(series, spread.label, digest.faulted, truth)
        yield spread.caption + thinned, figure


def _points(by_step: dict[int, Sequence[float]]) -> plots.Points:
    pairs = [(step, value) for step, values in by_step.items() for value in values]
    return [step for step, _ in pairs], [value for _, value in pairs]


def _of_last_steps(run: Run, digest: Digest) -> Captioned:
    latest = [
        (decision, display_of(decision["objective"]))
        for decision in sorted(digest.latest.values(), key=lambda decision: -decision["step"])
    ]
    for decision, display in latest:
        if maps := display.maps(decision):
            for panel in maps:
                yield f"{panel.title} of the sources in step {decision['step']}", source_map(panel)
            break
    if located := next((decision for decision, display in latest if display.has_spectrum), None):
        yield "The last angle spectrum", spectrum([located], f"Step {located['step']}")
    for decision, display in latest:
        if band := display.band(decision):
            caption = f"{band.title} in step {decision['step']}"
            yield caption, plots.over_band(band.subcarriers_hz, band.curves_db, band.each)
            break
    for decision, display in latest:
        if display.has_landscape and (figure := _landscape(run, decision)):
            yield "The rate of every codeword on the last sounded channel", figure
            return
    for decision, display in latest:
        if label := display.search_label:
            caption = f"The search in step {decision['step']} ({decision['strategy']})"
            yield caption, _search(run, decision, label)
            return


def _landscape(run: Run, decision: dict[str, Any]) -> Figure | None:
    for step, channel in run.soundings(decision["step"]):
        try:
            config = run.config(decision["setup"])
            codebook = config.build_codebook()
            routable = config.build_wiring().routable(codebook)
        except InputError:  # the database was copied without its inputs
            return None
        if routable.any():
            return sounded_landscape(codebook, routable, channel, f"Step {step}")
    return None


def _search(run: Run, decision: dict[str, Any], label: str) -> Figure:
    display = display_of(decision["objective"])
    series: dict[str, tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
    for dwell in run.dwells(decision["step"]):
        if (score := display.score(dwell)) is not None:
            places, scores = series[dwell["family"] or "No codeword"]
            places.append(dwell["index"])
            scores.append(score)
    figure = plots.over_steps(series, label, [])
    figure.axes[0].set_xlabel("Dwell")
    return figure
