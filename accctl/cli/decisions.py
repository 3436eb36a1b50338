"""A decision, for people. Its objective's display has the words."""

from collections.abc import Iterable, Sequence

from accctl.cli.output import glyphs, out, say, table
from accctl.cli.pixels import codeword_name, draw
from accctl.objectives import display_of
from accctl.objectives.display import Bars, Block, Map, Table


def warned(measured: Map) -> str:
    return "".join(f" [{warning['code']}]" for warning in measured["warnings"])


def one_line(decision: Map) -> str:
    result = display_of(decision["objective"]).result(decision)
    return (
        f"{result} on {codeword_name(decision)}; {decision['strategy']}, "
        f"{decision['dwells']} dwells, {decision['seconds']:.2f} s ({decision['reason']})"
        f"{warned(decision)}"
    )


def show(decision: Map, array: Map) -> None:
    display = display_of(decision["objective"])
    say(
        f"{decision['strategy']} chose {codeword_name(decision)}, "
        f"in {decision['dwells']} dwells and {decision['seconds']:.2f} s",
        "bold",
    )
    say(draw(decision["pixels"], array))
    say(f"Pixels:    {' '.join(map(str, decision['pixels']))}")
    if used := decision["calibration"]:
        say(f"Calibration: {used['file']} ({used['id']})")
    show_blocks(display.details(decision))
    show_warnings(decision)
    if decision["truth"]:
        show_blocks(display.against_truth(decision))


def show_warnings(decision: Map) -> None:
    for warning in decision["warnings"]:
        say(f"Warning:   {warning['code']}: {warning['message']}", "yellow")


def side_by_side(decisions: Sequence[Map]) -> None:
    """Decisions for one objective."""
    if not decisions:
        return
    display = display_of(decisions[0]["objective"])
    rows = table("Strategy", "Dwells", "Seconds", *display.headings)
    for decision in decisions:
        cost = f"{decision['dwells']:,}", f"{decision['seconds']:.3f}"
        rows.add_row(decision["strategy"], *cost, *display.compared(decision))
    out.print(rows)
    if footnote := display.footnote(decisions[0]):
        say(footnote)


def show_blocks(blocks: Iterable[Block]) -> None:
    for block in blocks:
        match block:
            case Table(headings, cells):
                rows = table(*headings, left=())
                for row in cells:
                    rows.add_row(*row)
                out.print(rows)
            case Bars(values):
                # A full bar is at least 1, so that rates near 0 do not look like good ones.
                rows, longest = table("", "", "", left=(0, 2)), max(*values.values(), 1.0)
                for label, value in values.items():
                    bar = glyphs("\u2587", "=") * round(36 * value / longest)
                    rows.add_row(f"  {label}", f"{value:.2f}", bar)
                out.print(rows)
            case _:
                say(block)
