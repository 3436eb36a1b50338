"""The rate of every codeword, over offset and parameter."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from accctl.arrays import Bools, Complexes, Floats
from accctl.codebook import Codebook
from accctl.codebook.families import OWN
from accctl.family_names import spelled

_PARAMETERS = {
    "USA": "Spacing, pixels",
    "MoA": "Spacing of the modules, pixels",
    "NA": "Inner array's size",
    "CPA": "Smaller array's size",
    "MRA": "Mirrored",
    "MHA": "Mirrored",
    "own": "Row of the file",
}


def sounded_landscape(
    codebook: Codebook, routable: Bools, channel: Complexes, title: str
) -> Figure:
    """`channel` is (pixels, users) or (subcarriers, pixels, users). Rates are the band's mean."""
    from accctl.dsp.kernel import sum_rates  # slow to load, and most reports do without

    band = channel.reshape(-1, *channel.shape[-2:])
    rates = sum_rates(np.moveaxis(band, 0, 2), codebook)
    title += f", mean over {len(band)} subcarriers" * (len(band) > 1)
    return landscape(codebook, np.where(routable, rates, np.nan), title)


def landscape(codebook: Codebook, rates: Floats, title: str) -> Figure:
    """A panel a family. `rates` has one value a codeword, and NaN where it cannot be routed."""
    families = [name for name, empty in codebook.families.items() if not empty]
    columns = min(3, len(families))
    rows = math.ceil(len(families) / columns)
    figure = Figure((4.2 * columns + 1, 3.2 * rows + 0.4), layout="constrained")
    figure.suptitle(title, parse_math=False)
    limits, image = (float(np.nanmin(rates)), float(np.nanmax(rates))), None
    line = codebook.rows == 1
    across = "Offset" if line else f"Offset: {codebook.columns} x row + column"
    for number, family in enumerate(families, 1):
        axes = figure.add_subplot(rows, columns, number)
        shapes = list(codebook.indices(family))
        low, high = shapes[0][0].parameter, shapes[-1][0].parameter
        grid = np.full((high - low + 1, codebook.pixels), np.nan)
        for shape, indices in shapes:
            offsets = shape.positions[0] + codebook.shifts(shape)
            grid[shape.parameter - low, offsets] = rates[indices]
        axes.set(xlabel=across, title=f"{spelled(family)}: not routable")
        if np.isnan(grid).all():
            continue
        row, offset = np.unravel_index(np.nanargmax(grid), grid.shape)
        axes.set_title(f"{spelled(family)}: best {grid[row, offset]:.1f}")
        if family == "CA" and line:
            axes.plot(grid[0], ".-", markersize=2)
            axes.set_ylabel("Sum rate, bit/s/Hz")
            height = grid[row, offset]
        else:
            extent = (-0.5, codebook.pixels - 0.5, low - 0.5, high + 0.5)
            image = axes.imshow(grid, origin="lower", aspect="auto", extent=extent)
            image.set(clim=limits, interpolation="nearest")
            axes.set_ylabel(_PARAMETERS[family] if line or family == OWN else "Shape")
            axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
            height = row + low
        axes.plot(offset, height, "r*", markersize=11, clip_on=False)
    if image is not None:
        figure.colorbar(image, ax=figure.axes, label="Sum rate, bit/s/Hz", shrink=0.8)
    return figure
