"""Which plots suit a run."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from accctl.errors import InputError
from accctl.plots import run as plots
from accctl.plots.landscape import landscape
from accctl.plots.spectrum import spectrum
from accctl.records.reader import Run
from accctl.records.report_digest import FIGURES, Digest, Setting, mean_and_spread

_MOST_COLOURS, _MOST_KEYS, _MOST_VALUES = 10, 4, 40

Captioned = Iterator[tuple[str, Figure]]


def figures(run: Run, digest: Digest, pixels: int) -> Captioned:
    values: dict[str, dict[str, None]] = defaultdict(dict)
    for setting in digest.settings:
        for key, value in setting:
            values[key][value] = None
    varied = {key: list(found) for key, found in values.items() if len(found) > 1}
    for name, title in {"sum_rate": "Sum rate", "rmse_deg": "Angle error"}.items():
        if name in digest.figures:
            yield f"{title} at each step", _over_steps(digest, name, list(varied))
            for key in [key for key in varied if len(varied[key]) <= _MOST_VALUES][:_MOST_KEYS]:
                caption = f"{title} by {key}: mean and standard deviation"
                yield caption, _by_setting(digest, name, key, varied)
    yield from _of_sample(digest)
    for bits, steps in digest.arrays.most_common(3):
        counts = np.zeros(max(pixels if bits - 8 < pixels else bits, max(digest.chosen[bits]) + 1))
        counts[list(digest.chosen[bits])] = list(digest.chosen[bits].values())
        caption = "How often each pixel was chosen"
        if len(digest.arrays) > 1:
            caption += f", in the {steps} steps with masks of {bits} bits"
        yield caption, plots.pixel_use(counts[:bits] / steps)
    yield from _of_last_steps(run, digest)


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


def _over_steps(digest: Digest, name: str, keys: list[str]) -> Figure:
    values, keys = digest.figures[name], _colours(digest, keys)
    groups: dict[str, list[int]] = defaultdict(list)
    for setting, steps in digest.settings.items():
        groups[_name(setting, keys)] += steps
    series = {
        label: (steps, values[steps])
        for label, steps in groups.items()
        if np.isfinite(values[steps]).any()
    }
    return plots.over_steps(series, FIGURES[name], digest.faulted)


def _by_setting(digest: Digest, name: str, key: str, varied: dict[str, list[str]]) -> Figure:
    others = _colours(digest, [other for other in varied if other != key])
    groups: dict[str, dict[str | None, list[int]]] = defaultdict(lambda: defaultdict(list))
    for setting, steps in digest.settings.items():
        groups[_name(setting, others)][dict(setting).get(key)] += steps
    series = {
        label: np.array([mean_and_spread(digest.figures[name][at[value]]) for value in varied[key]])
        for label, at in groups.items()
    }
    series = {label: summary for label, summary in series.items() if np.isfinite(summary).any()}
    return plots.by_setting(key, varied[key], series, FIGURES[name])


def _of_sample(digest: Digest) -> Captioned:
    def points(key: str) -> plots.Points:
        pairs = [(kept["step"], angle) for kept in digest.sample for angle in kept[key] or ()]
        return [step for step, _ in pairs], [angle for _, angle in pairs]

    thinned = f" (a sample of {len(digest.sample)} steps)" if digest.stride > 1 else ""
    if len((found := points("angles_deg"))[0]):
        series, quantity = {"Estimated": found}, "Angle from broadside, degrees"
        figure = plots.over_steps(series, quantity, digest.faulted, points("true_deg"))
        yield f"Angles at each step{thinned}", figure
    if sinr_db := [kept["sinr_db"] for kept in digest.sample if kept["sinr_db"]]:
        yield f"Each user's SINR on the chosen pixels{thinned}", plots.per_user(sinr_db)


def _of_last_steps(run: Run, digest: Digest) -> Captioned:
    latest = sorted(digest.latest.values(), key=lambda decision: -decision["step"])
    if located := next((decision for decision in latest if decision.get("spectrum")), None):
        yield "The last angle spectrum", spectrum([located], f"Step {located['step']}")
    for decision in latest:
        if decision["sum_rate"] is not None and (figure := _landscape(run, decision)):
            yield "The rate of every codeword on the last sounded channel", figure
            return
    if rated := next((decision for decision in latest if decision["sum_rate"] is not None), None):
        yield f"The search in step {rated['step']} ({rated['strategy']})", _search(run, rated)


def _landscape(run: Run, decision: dict[str, Any]) -> Figure | None:
    for step, channel in run.soundings(decision["step"]):
        from accctl.dsp.kernel import sum_rates  # slow to load, and most runs do without

        try:
            config = run.config(decision["setup"])
            codebook = config.build_codebook()
            routable = config.build_wiring().routable(codebook)
        except InputError:  # the database was copied without its inputs
            return None
        rates = np.where(routable, sum_rates(channel, codebook), np.nan)
        return landscape(codebook, rates, f"Step {step}")
    return None


def _search(run: Run, decision: dict[str, Any]) -> Figure:
    series: dict[str, tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
    for dwell in run.dwells(decision["step"]):
        if dwell.get("sum_rate") is not None:
            places, rates = series[dwell["family"] or "No codeword"]
            places.append(dwell["index"])
            rates.append(dwell["sum_rate"])
    figure = plots.over_steps(series, FIGURES["sum_rate"], [])
    figure.axes[0].set_xlabel("Dwell")
    return figure
