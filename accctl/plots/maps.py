"""Figures of things in space: sources, and pixels."""

import numpy as np
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from accctl.arrays import Floats
from accctl.objectives.display import MapPanel


def source_map(panel: MapPanel) -> Figure:
    figure = Figure((9, 4.6), layout="constrained")
    axes = figure.add_subplot(xlabel=panel.labels[0], ylabel=panel.labels[1], axisbelow=True)
    axes.grid(color="0.9")
    axes.set_title(panel.note, fontsize=9, color="0.35")
    axes.add_collection(LineCollection(panel.bars, colors="C0"), autolim=False)
    axes.add_collection(LineCollection(panel.rays, colors="C0", linestyles="--"), autolim=False)
    for places, label, marker, size, colour, fill in (
        (panel.truth, "True", "x", 10, "0.55", "none"),
        (panel.points, "Estimated", "o", 4, "C0", "C0"),
        (panel.limits, "Farther than this", "o", 7, "C0", "white"),
        ([(0, 0)] * panel.origin, "Array", "s", 6, "k", "k"),
    ):
        if places:
            xs, ys = zip(*places, strict=True)
            axes.plot(xs, ys, marker, ms=size, color=colour, mfc=fill, label=label)
    axes.set(xlim=panel.frame[:2], ylim=panel.frame[2:], aspect="equal")
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside right upper", frameon=False, fontsize=9)
    return figure


def pixel_map(positions_m: Floats, shares: Floats) -> Figure:
    """Each pixel's share of the steps, on the two axes along which (pixels, 3) is widest."""
    across, up = [(1, 2), (0, 2), (1, 0)][int(np.ptp(positions_m, axis=0).argmin())]
    places = positions_m[:, [across, up]]
    gaps = KDTree(places).query(places, 2)[0][:, 1]
    size = max(0.85 * np.median(gaps), np.ptp(places, axis=0).max() / 200)
    figure = Figure((9, 4.2), layout="compressed")
    axes = figure.add_subplot(xlabel=f"{'xyz'[across]}, m", ylabel=f"{'xyz'[up]}, m", aspect=1)
    order = np.argsort(shares)  # the chosen on top
    discs = EllipseCollection(
        size, size, 0, units="xy", offsets=places[order], offset_transform=axes.transData
    )
    discs.set(array=100 * shares[order], cmap="Blues", edgecolor="0.7", linewidth=0.5)
    discs.set(clim=(0, 100 * shares.max()), rasterized=len(shares) > 1024)
    axes.add_collection(discs)
    low, high = places.min(axis=0) - size, places.max(axis=0) + size
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    figure.colorbar(discs, label="Chosen in % of steps")
    return figure
