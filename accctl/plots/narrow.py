"""A figure laid out again for a phone, whose screen would shrink its text to nothing."""

from textwrap import fill

from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from matplotlib.ticker import AutoLocator, MaxNLocator

_WIDTH_IN, _PANEL_IN, _LEGEND_ROW_IN, _LETTER_IN = 3.8, 2.7, 0.21, 0.075
_LETTERS = 38  # of a line of text across it
_LEVEL_LETTERS = 30  # of all the labels along an axis, past which they are slanted


def narrow(figure: Figure) -> Figure:
    """Changes it in place: the panels one under another, and the legend under them."""
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    grid = GridSpec(len(panels), 1, figure)
    height_in = _PANEL_IN * len(panels)
    for row, axes in enumerate(panels):
        if len(panels) > 1:
            axes.set_subplotspec(grid[row])
        axes.title.set(text=fill(axes.get_title(), _LETTERS), fontsize=9)
        locator, labels = axes.xaxis.get_major_locator(), axes.get_xticklabels()
        longest = max((len(label.get_text()) for label in labels), default=0)
        if isinstance(locator, AutoLocator | MaxNLocator):
            locator.set_params(nbins=4)
        elif len(labels) * longest > _LEVEL_LETTERS:
            for label in labels:
                label.set(rotation=60, ha="right", rotation_mode="anchor")
            height_in += _LETTER_IN * longest
    if title := figure.get_suptitle():
        figure.suptitle(fill(title, _LETTERS), fontsize=10)
    legends = [*figure.legends, *filter(None, (axes.get_legend() for axes in panels))]
    if names := [text.get_text() for legend in legends for text in legend.texts]:
        for legend in legends:
            legend.remove()
        columns = max(1, min(3, _LETTERS // (max(map(len, names)) + 4)))
        height_in += _LEGEND_ROW_IN * -(-len(names) // columns)
        figure.legend(loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
    figure.set_size_inches(_WIDTH_IN, height_in)
    return figure
