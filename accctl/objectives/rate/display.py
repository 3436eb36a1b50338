"""How rates are shown."""

from collections.abc import Mapping, Sequence

from accctl.objectives.display import (
    Average,
    BandPanel,
    Bars,
    Block,
    Display,
    HistoryPanel,
    LevelsPanel,
    Map,
    Metric,
    PatternPanel,
    Quantity,
    Scale,
    Spread,
    close,
)

_SUM_RATE = "Sum rate, bit/s/Hz"

_UNTESTED = {
    "delay-spread": "whether echoes come too late for the pilots, since the band has too few lines",
    "iq-imbalance": "whether mirror images lie on other users' tones",
    "iq-swapped": "whether I and Q are swapped, since these pilots look the same mirrored",
    "skew": "whether the chains are aligned in time, since no pixel changed chains",
}


class RateDisplay(Display):
    """The sum rate and each user's SINR, with the utility where it is another function of them."""

    rank = 0
    headings = ("Bit/s/Hz", "True", "Of the best codeword", "Of fixed")
    unexported = ("combiners", "sinr_db_by_subcarrier")
    search_label = _SUM_RATE
    has_landscape = True
    averages: Mapping[str, Average] = {
        "sum_rate": Average("Sum rate"),
        "best_sum_rate": Average("Best codeword"),
        "sparse_sum_rate": Average("Fixed sparse"),
        "compact_sum_rate": Average(),
        "utility": Average(),
        "measured_sum_rate": Average(),
    }
    metrics = (
        Metric("sum_rate", "Bit/s/Hz on the chosen pixels."),
        Metric("sinr_db", "SINR on the chosen pixels.", "user"),
    )
    scale = Scale(" bit/s/Hz", places=0)
    history = HistoryPanel("Sum rate", "bit/s/Hz", step=2)

    def result(self, measured: Map) -> str:
        return f"{measured['sum_rate']:.2f} bit/s/Hz"

    def details(self, decision: Map) -> list[Block]:
        rate = f"{decision['sum_rate']:.2f} +- {decision['sum_rate_error']:.2f} bit/s/Hz"
        blocks: list[Block] = [
            f"SINR, dB:  {' '.join(f'{value:.1f}' for value in decision['sinr_db'])}",
            f"Sum rate:  {rate}, measured afresh on these pixels",
        ]
        if len(band := decision.get("subcarriers_hz") or ()) > 1:
            span = f"{len(band)} subcarriers across {(max(band) - min(band)) / 1e6:.4g} MHz"
            blocks += [f"Band:      the rate is the mean over {span}"]
        if decision["objective"] != "sum-rate":
            blocks += [f"Utility:   {decision['utility']:.2f} bit/s/Hz ({decision['objective']})"]
        if untested := [_UNTESTED.get(code, code) for code in decision.get("untested", ())]:
            blocks += [f"Untested:  {'; '.join(untested)}"]
        return blocks

    def against_truth(self, decision: Map) -> list[Block]:
        truth = decision["truth"]
        values = {
            "the chosen pixels": truth["utility"],
            f"the {_best(truth)}": truth["best_utility"],
            "a fixed sparse array": truth.get("sparse_utility"),  # an older daemon has none
            "a fixed compact array": truth["compact_utility"],
        }
        values = {label: value for label, value in values.items() if value is not None}
        title = f"\nThe {decision['objective']} on the simulator's true channel, in bit/s/Hz:"
        return [title, Bars(values)]

    def compared(self, decision: Map) -> list[str]:
        cells = [f"{decision['utility']:.2f}"]
        if truth := decision["truth"]:
            share = truth["utility"] / max(truth["best_utility"], 1e-9)
            cells += [f"{truth['utility']:.2f}", f"{share:.1%}"]
            if sparse := truth.get("sparse_utility"):
                cells += [f"{truth['utility'] / sparse:.1%}"]
        return cells

    def footnote(self, decision: Map) -> str | None:
        if by := (decision["truth"] or {}).get("best_by"):
            return (
                f"No codeword can be used here, so the best is what {by} finds on the true channel."
            )
        return None

    def agrees(self, recorded: Map, again: Map) -> bool:
        """To 0.1%: a fit starts from the one before, which may not be in the step."""
        return close(recorded["sum_rate"], again["sum_rate"], share=1e-3)

    def contradicts(self, recorded: Map, again: Map) -> bool:
        return not close(recorded["sum_rate"], again["sum_rate"], share=0.05, margin=0.5)

    def quantities(self, decision: Map) -> dict[Quantity, float | None]:
        truth = decision["truth"] or {}
        return {
            Quantity(_SUM_RATE, "Sum rate"): decision["sum_rate"],
            Quantity(f"{_best(truth).capitalize()}'s true rate"): truth.get("best_sum_rate"),
            Quantity("Fixed sparse array's true rate"): truth.get("sparse_sum_rate"),
            Quantity("Worst user's SINR, dB"): min(decision["sinr_db"], default=None),
        }

    def spreads(self, decision: Map) -> dict[Spread, tuple[Sequence[float], Sequence[float]]]:
        plot = Spread("Each user's SINR on the chosen pixels", "SINR, dB", "user")
        return {plot: (decision["sinr_db"], ())}

    def trial(self, decision: Map) -> dict[str, float | None]:
        names = ("sum_rate", "best_sum_rate", "sparse_sum_rate", "compact_sum_rate", "utility")
        true = {name: decision["truth"][name] for name in names}
        return true | {"measured_sum_rate": decision["sum_rate"]}

    def score(self, dwell: Map) -> float | None:
        return dwell.get("sum_rate")

    def headline(self, measured: Map) -> str:
        rate = self.score(measured)
        return f"{'?' if rate is None else f'{rate:.1f}'} bit/s/Hz"

    def pattern(self, decision: Map | None) -> PatternPanel:
        note = "last decision; far field, assumes a calibrated array"
        return PatternPanel("Beam", note, "combiners")

    def levels(self, held: Map | None, decision: Map | None) -> LevelsPanel:
        return LevelsPanel("SINR", "user", held["sinr_db"] if held else (), red_below_db=0)

    def band(self, decision: Map) -> BandPanel | None:
        if not (curves_db := decision.get("sinr_db_by_subcarrier")):
            return None
        return BandPanel("SINR over frequency", "user", decision["subcarriers_hz"], curves_db)


def _best(truth: Map) -> str:
    return "best set found" if truth.get("best_by") else "best codeword"
