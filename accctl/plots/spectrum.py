"""Angle spectra."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure


def spectrum(results: Sequence[dict[str, Any]], title: str) -> Figure:
    """A curve for one result with a `spectrum`, and an image for several."""
    figure = Figure((8, 4), layout="constrained")
    axes, first = figure.add_subplot(), results[0]["spectrum"]
    limits = first["from_deg"], first["to_deg"]
    levels = np.array([result["spectrum"]["power_db"] for result in results])
    floor = max(levels.min(), -50)
    axes.set_title(f"{title} ({results[0]['estimator']})", parse_math=False)
    axes.set(xlabel="Angle from broadside, degrees", xlim=limits)
    if len(results) == 1:
        axes.plot(np.linspace(*limits, levels.shape[1]), levels[0])
        axes.vlines(results[0]["angles_deg"], floor - 1, 1, "r", ":", label="Estimates")
        axes.set(ylabel="dB under the peak", ylim=(floor - 1, 1))
    else:
        start = results[0].get("place", 0)
        extent = (*limits, start - 0.5, start + len(results) - 0.5)
        image = axes.imshow(
            levels, origin="lower", aspect="auto", extent=extent, vmin=max(floor, -25)
        )
        figure.colorbar(image, label="dB under the peak")
        found = [(a, n) for n, result in enumerate(results, start) for a in result["angles_deg"]]
        axes.plot(*np.reshape(found, (-1, 2)).T, "r.", markersize=3, label="Estimates")
        axes.set_ylabel("Place")
    axes.legend(loc="upper right")
    return figure
