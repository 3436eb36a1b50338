"""A decision, for people."""

import math
from collections.abc import Sequence
from typing import Any

from accctl.cli.output import draw, glyphs, out, say, table


def codeword_name(choice: dict[str, Any]) -> str:
    if choice["family"] is None:
        return "a pixel set outside the codebook"
    return f"{choice['family']} (parameter {choice['parameter']}) at offset {choice['offset']}"


def result(measured: dict[str, Any]) -> str:
    if measured.get("angles_deg") is None:
        return f"{measured['sum_rate']:.2f} bit/s/Hz"
    return f"{' '.join(f'{angle:.2f}' for angle in measured['angles_deg']) or 'no'} degrees"


def warned(measured: dict[str, Any]) -> str:
    return "".join(f" [{warning['code']}]" for warning in measured["warnings"])


def one_line(decision: dict[str, Any]) -> str:
    return (
        f"{result(decision)} on {codeword_name(decision)}; {decision['strategy']}, "
        f"{decision['dwells']} dwells, {decision['seconds']:.2f} s ({decision['reason']})"
        f"{warned(decision)}"
    )


def show(decision: dict[str, Any], pixels: int) -> None:
    say(
        f"{decision['strategy']} chose {codeword_name(decision)}, "
        f"in {decision['dwells']} dwells and {decision['seconds']:.2f} s",
        "bold",
    )
    say(draw(decision["pixels"], pixels))
    say(f"Pixels:    {' '.join(map(str, decision['pixels']))}")
    if used := decision["calibration"]:
        say(f"Calibration: {used['file']} ({used['id']})")
    if decision["objective"] != "angle":
        _show_rates(decision)
        return
    show_angles(decision)
    if decision["rmse_deg"] is not None:
        say(f"RMSE against the beacons: {decision['rmse_deg']:.3f} degrees, on fresh snapshots")
    show_warnings(decision)
    if truth := decision["truth"]:
        say(
            f"\nAgainst the simulator's true angles, the RMSE is {truth['rmse_deg']:.3f} degrees; "
            f"the Cramer-Rao bound is {truth['bound_deg']:.3f}."
        )


def show_angles(found: dict[str, Any]) -> None:
    rows = table(f"Degrees, by {found['estimator']}", "+-", "SNR, dB", left=())
    keys = ("angles_deg", "angle_errors_deg", "source_snr_db")
    for angle, error, snr_db in zip(*(found[key] for key in keys), strict=True):
        rows.add_row(f"{angle:.3f}", f"{error:.3f}", f"{snr_db:.1f}")
    out.print(rows)


def _show_rates(decision: dict[str, Any]) -> None:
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
    """The last two columns are filled by the simulator."""
    angles = any(decision["objective"] == "angle" for decision in decisions)
    headings = (
        ("Stated error, deg", "True RMSE", "Bound")
        if angles
        else ("Bit/s/Hz", "True", "Of the best codeword")
    )
    rows = table("Strategy", "Dwells", "Seconds", *headings)
    for decision in decisions:
        cost = f"{decision['dwells']:,}", f"{decision['seconds']:.3f}"
        rows.add_row(
            decision["strategy"], *cost, *(_angle_cells if angles else _rate_cells)(decision)
        )
    out.print(rows)


def _rate_cells(decision: dict[str, Any]) -> list[str]:
    cells = [f"{decision['utility']:.2f}"]
    if truth := decision["truth"]:
        share = truth["utility"] / max(truth["best_utility"], 1e-9)
        cells += [f"{truth['utility']:.2f}", f"{share:.1%}"]
    return cells


def _angle_cells(decision: dict[str, Any]) -> list[str]:
    errors, truth = decision["angle_errors_deg"], decision["truth"]
    stated = f"{math.hypot(*errors) / math.sqrt(len(errors)):.3f}" if errors else "none found"
    return [stated, *(f"{truth[key]:.3f}" for key in ("rmse_deg", "bound_deg") if truth)]


def bars(values: dict[str, float]) -> None:
    rows, longest = table("", "", "", left=(0, 2)), max(*values.values(), 1e-9)
    for label, value in values.items():
        rows.add_row(
            f"  {label}", f"{value:.2f}", glyphs("\u2587", "=") * round(36 * value / longest)
        )
    out.print(rows)
