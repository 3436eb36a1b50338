"""A decision, for people."""

from collections.abc import Sequence
from typing import Any

from accctl.cli.output import draw, glyphs, out, say, table


def codeword_name(choice: dict[str, Any]) -> str:
    if choice["family"] is None:
        return "a pixel set outside the codebook"
    return f"{choice['family']} (parameter {choice['parameter']}) at offset {choice['offset']}"


def result(measured: dict[str, Any]) -> str:
    return f"{measured['sum_rate']:.2f} bit/s/Hz"


def one_line(decision: dict[str, Any]) -> str:
    warned = "".join(f" [{warning['code']}]" for warning in decision["warnings"])
    return (
        f"{result(decision)} on {codeword_name(decision)}; {decision['strategy']}, "
        f"{decision['dwells']} dwells, {decision['seconds']:.2f} s ({decision['reason']}){warned}"
    )


def show(decision: dict[str, Any], pixels: int) -> None:
    say(
        f"{decision['strategy']} chose {codeword_name(decision)}, "
        f"in {decision['dwells']} dwells and {decision['seconds']:.2f} s",
        "bold",
    )
    say(draw(decision["pixels"], pixels))
    say(f"Pixels:    {' '.join(map(str, decision['pixels']))}")
    say(f"SINR, dB:  {' '.join(f'{value:.1f}' for value in decision['sinr_db'])}")
    rate = f"{decision['sum_rate']:.2f} +- {decision['sum_rate_error']:.2f} bit/s/Hz"
    say(f"Sum rate:  {rate}, measured afresh on these pixels")
    if decision["objective"] != "sum-rate":
        say(f"Utility:   {decision['utility']:.2f} bit/s/Hz ({decision['objective']})")
    show_warnings(decision)
    if truth := decision["truth"]:
        say(f"\nThe {decision['objective']} on the simulator's true channel, in bit/s/Hz:")
        bars(
            {
                "the chosen pixels": truth["utility"],
                "the best codeword": truth["best_utility"],
                "a fixed compact array": truth["compact_utility"],
            }
        )


def show_warnings(decision: dict[str, Any]) -> None:
    for warning in decision["warnings"]:
        say(f"Warning:   {warning['code']}: {warning['message']}", "yellow")


def side_by_side(decisions: Sequence[dict[str, Any]]) -> None:
    """Rates are in bit/s/Hz. The last two columns are filled by the simulator."""
    rows = table("Strategy", "Dwells", "Seconds", "Measured", "True", "Of the best codeword")
    for decision in decisions:
        truth, cells = decision["truth"], ["", ""]
        if truth:
            share = truth["utility"] / max(truth["best_utility"], 1e-9)
            cells = [f"{truth['utility']:.2f}", f"{share:.1%}"]
        cost = f"{decision['dwells']:,}", f"{decision['seconds']:.3f}"
        rows.add_row(decision["strategy"], *cost, f"{decision['utility']:.2f}", *cells)
    out.print(rows)


def bars(values: dict[str, float]) -> None:
    rows, longest = table("", "", "", left=(0, 2)), max(*values.values(), 1e-9)
    for label, value in values.items():
        rows.add_row(
            f"  {label}", f"{value:.2f}", glyphs("\u2587", "=") * round(36 * value / longest)
        )
    out.print(rows)
