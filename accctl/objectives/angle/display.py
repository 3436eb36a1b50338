"""How angles are shown."""

import math
from collections.abc import Mapping, Sequence

from accctl.objectives.angle.maps import source_maps
from accctl.objectives.display import (
    Average,
    Block,
    Display,
    HistoryPanel,
    LevelsPanel,
    Map,
    MapPanel,
    PatternPanel,
    Quantity,
    Scale,
    Spread,
    Table,
    close,
)
from accctl.objectives.rate.display import RateDisplay

_ECHO_LEVEL = ("echo_levels_db", "echo_level_errors_db")


class AngleDisplay(Display):
    """The angles with their errors, and the RMSE where beacons or the simulator give one."""

    rank = 1
    headings = ("Stated error, deg", "True RMSE", "Bound")
    unexported = ("spectrum", "left_out")
    search_label = None
    has_spectrum = True
    averages: Mapping[str, Average] = {
        "rmse_deg": Average("RMSE, deg", root_mean_square=True),
        "bound_deg": Average("Bound, deg", root_mean_square=True),
        "sources_found": Average(),
    }
    metrics = RateDisplay.metrics  # never set, but users' queries may count on the series
    scale = Scale("\u00b0 RMSE", digits=2, is_error=True)
    history = HistoryPanel("Angles", "degrees", step=10, share=0, margin=3, joined=False)

    def result(self, measured: Map) -> str:
        words = f"{' '.join(f'{angle:.2f}' for angle in measured['angles_deg']) or 'no'} degrees"
        if elevations_deg := measured.get("elevations_deg"):
            words += f", elevations {' '.join(f'{angle:.2f}' for angle in elevations_deg)}"
        if ranges_m := measured.get("ranges_m"):
            words += f", at {' '.join(f'{one:.2f}' if one else 'unknown' for one in ranges_m)} m"
        return words

    def details(self, decision: Map) -> list[Block]:
        blocks: list[Block] = angle_blocks(decision)
        if (rmse_deg := decision["rmse_deg"]) is not None:
            blocks += [f"RMSE against the beacons: {rmse_deg:.3f} degrees, on fresh snapshots"]
        return blocks

    def against_truth(self, decision: Map) -> list[Block]:
        truth = decision["truth"]
        blocks: list[Block] = [
            f"\nAgainst the simulator's true angles, the RMSE is {truth['rmse_deg']:.3f} degrees; "
            f"the Cramer-Rao bound is {truth['bound_deg']:.3f}."
        ]
        for name, unit, key in (("elevation", "degrees", "deg"), ("range", "m", "m")):
            if (rmse := truth.get(f"{name}_rmse_{key}")) is not None:
                bounds = [one for one in truth[f"{name}_bounds_{key}"] if one is not None]
                bound = math.hypot(*bounds) / math.sqrt(len(bounds))
                blocks += [f"In {name} it is {rmse:.3f} {unit}; the bound is {bound:.3f}."]
        return blocks

    def compared(self, decision: Map) -> list[str]:
        errors, truth = decision["angle_errors_deg"], decision["truth"]
        stated = f"{math.hypot(*errors) / math.sqrt(len(errors)):.3f}" if errors else "none found"
        return [stated, *(f"{truth[key]:.3f}" for key in ("rmse_deg", "bound_deg") if truth)]

    def agrees(self, recorded: Map, again: Map) -> bool:
        """To 0.001 degrees: a fit starts from the one before, which may not be in the step."""
        keys = [key for key in ("angles_deg", "elevations_deg") if again.get(key) is not None]
        return all(close(recorded[key], again[key], margin=1e-3) for key in keys)

    def contradicts(self, recorded: Map, again: Map) -> bool:
        """Whether no angle lies within five stated deviations of a recorded one."""
        return any(
            all(abs(now - then) > max(5 * error, 1e-3) for now in again["angles_deg"])
            for then, error in zip(
                recorded["angles_deg"], recorded["angle_errors_deg"], strict=True
            )
        )

    def quantities(self, decision: Map) -> dict[Quantity, float | None]:
        if (rmse_deg := decision["rmse_deg"]) is None:  # no beacons; a simulator knows anyway
            rmse_deg = (decision["truth"] or {}).get("rmse_deg")
        return {
            Quantity("Angle RMSE, degrees", "Angle error"): rmse_deg,
            Quantity("Cramer-Rao bound, degrees"): decision["bound_deg"],
        }

    def spreads(self, decision: Map) -> dict[Spread, tuple[Sequence[float], Sequence[float]]]:
        plot = Spread("Angles at each step", "Angle from broadside, degrees", "step")
        return {plot: (decision["angles_deg"], (decision["truth"] or {}).get("angles_deg", ()))}

    def trial(self, decision: Map) -> dict[str, float | None]:
        truth = decision["truth"] or {}
        return {
            "rmse_deg": truth.get("rmse_deg", decision["rmse_deg"]),
            "bound_deg": truth.get("bound_deg"),
            "sources_found": len(decision["angles_deg"]),
        }

    def score(self, dwell: Map) -> float | None:
        return dwell.get("rmse_deg")

    def traced(self, measured: Map) -> Sequence[float] | None:
        return measured.get("angles_deg")

    def headline(self, measured: Map) -> str:
        found = measured["angles_deg"]
        if not 1 <= len(found) <= 3:
            return f"{len(found)} sources"
        return ", ".join(f"{angle:.1f}\u00b0" for angle in found)

    def pattern(self, decision: Map | None) -> PatternPanel:
        note = "\u25bc estimates" + (f" by {decision['estimator']}" if decision else "")
        marks_deg = decision["angles_deg"] if decision else ()
        return PatternPanel("Angle spectrum", note, "spectrum", marks_deg)

    def maps(self, decision: Map) -> Sequence[MapPanel]:
        return source_maps(decision)

    def levels(self, held: Map | None, decision: Map | None) -> LevelsPanel:
        return LevelsPanel("SNR", "source", decision["source_snr_db"] if decision else ())


def _cells(values: Sequence[float | None]) -> list[str]:
    return ["" if value is None else f"{value:.3f}" for value in values]


def angle_blocks(found: Map) -> list[Block]:
    azimuths = "Azimuth" if found.get("elevations_deg") else "Degrees"
    headings = [f"{azimuths}, by {found['estimator']}", "+-"]
    columns = [_cells(found["angles_deg"]), _cells(found["angle_errors_deg"])]
    if found.get("elevations_deg"):
        headings += ["Elevation", "+-"]
        columns += [_cells(found["elevations_deg"]), _cells(found["elevation_errors_deg"])]
    if found.get("ranges_m"):
        given = zip(_cells(found["ranges_m"]), found["least_ranges_m"], strict=True)
        headings += ["Range, m", "+-"]
        columns += [[cell or f"over {least_m:.3g}" for cell, least_m in given]]
        columns += [_cells(found["range_errors_m"])]
    columns += [[f"{snr_db:.1f}" for snr_db in found["source_snr_db"]]]
    blocks: list[Block] = [Table((*headings, "SNR, dB"), list(zip(*columns, strict=True)))]
    for number, source in enumerate(found.get("echo_of") or ()):
        if source is not None:
            echo_deg, source_deg = found["angles_deg"][number], found["angles_deg"][source]
            level_db, error_db = (found[key][number] for key in _ECHO_LEVEL)
            blocks += [
                f"The path at {echo_deg:.2f} degrees is an echo of that at {source_deg:.2f}, "
                f"at {level_db:.2f} +- {error_db:.2f} dB"
            ]
    left_out = found.get("left_out")  # older runs lack it
    if left_out:
        blocks += [f"Left out of the samples: {'; '.join(left_out)}"]
    if "iq-swapped" in found.get("untested", ()):
        blocks += ["Untested: swapped I and Q, which would mirror the angles"]
    return blocks
