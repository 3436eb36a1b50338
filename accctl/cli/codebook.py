"""`accctl codebook`"""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from accctl.cli import options
from accctl.cli.output import out, print_json, say, table
from accctl.cli.pixels import codeword_name, draw
from accctl.errors import InputError, choose
from accctl.family_names import spelled

if TYPE_CHECKING:
    from accctl.arrays import Bools
    from accctl.codebook import Codebook, Codeword
    from accctl.config.bench import BenchConfig

_SCENES = 10


def codebook(
    bench: options.MaybeBench = None,
    pixels: options.Pixels = None,
    chains: options.Chains = None,
    rows: options.Rows = None,
    positions: options.Positions = None,
    carrier_hz: options.CarrierHz = None,
    dead_pixels: options.DeadPixels = None,
    modules: options.Modules = None,
    families: options.Families = None,
    wiring: Annotated[
        str | None, Option(help="full, interleaved, blocks, or a wiring table.")
    ] = None,
    show: Annotated[
        str | None,
        Option(
            metavar="FAMILY[:PARAMETER[:OFFSET]]", help="The codeword to draw, such as NA:7:20."
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Print a codebook's sizes and training overhead, and draw a codeword."""
    config = options.configure(
        bench,
        {
            "array.pixels": pixels,
            "array.chains": chains,
            "array.wiring": wiring,
            "codebook.modules": modules,
            "codebook.families": options.words(families),
        }
        | options.layout(rows, positions, carrier_hz, dead_pixels),
    )
    book = config.build_codebook()
    summary = _summarise(config, book)
    word = _pick(book, show) if show else book[len(book) // 2] if len(book) else None
    if word is not None:
        from accctl.bench.results import codeword_keys

        grid = codeword_keys(book, word.pixels)
        summary["codeword"] = vars(word) | {"mask": word.mask.hex()} | grid
    if as_json:
        print_json(summary)
    elif book.families or config.array.geometry.rows:
        _print(summary, config.array.as_map())
    else:
        say(
            "Scattered positions have no families. List your own codewords in codebook.file, or "
            f"use a strategy that searches the pixels.\n{draw([], config.array.as_map())}"
        )


def _summarise(config: "BenchConfig", book: "Codebook") -> dict[str, Any]:
    from accctl.training.stages import overhead

    routable = config.build_wiring().routable(book)
    families, stage2, usable = {}, {}, {}
    for name in book.families:
        parts = [routable[indices.start : indices.stop] for _, indices in book.indices(name)]
        stage1, stage2[name] = overhead(book, name, routable)
        families[name] = {"size": sum(map(len, parts)), "stage1": stage1}
        usable[name] = sum(int(part.sum()) for part in parts)
    return {
        "pixels": book.pixels,
        "chains": book.chains,
        **({"rows": book.rows} if book.rows > 1 else {}),
        "modules": config.codebook.modules,
        "size": len(book),
        "families": families,
        "routable": usable,
        "rate_kept": _rate_kept(config, book, routable),
        "stage2_worst": stage2,
        "two_stage_worst": sum(families[name]["stage1"] + stage2[name] for name in families),
        "empty": {name: reason for name, reason in book.families.items() if reason},
    }


def _rate_kept(config: "BenchConfig", book: "Codebook", routable: "Bools") -> float:
    """The best routable codeword's rate over the best of all, on the bench's simulated scenes."""
    if routable.all() or not routable.any():
        return float(routable.all())
    from accctl.bench.bench import Bench
    from accctl.config.bench import on_simulator
    from accctl.dsp.kernel import sum_rates

    shares = []
    for seed in range(1 if config.sim.channel else _SCENES):
        keys = {"training.objective": "sum-rate", "training.weights": None, "sim.seed": seed}
        scene = Bench(on_simulator(config.changed(keys | {"frontend.profile": None}))).simulator
        assert scene is not None
        rates = sum_rates(scene.true_channel(), book)
        shares.append(float(rates[routable].max() / max(rates.max(), 1e-300)))
    return sum(shares) / len(shares)


def _print(summary: dict[str, Any], array: dict[str, Any]) -> None:
    pixels = f"{summary['pixels']} pixels" + f" in {array['rows']} rows" * ("rows" in summary)
    say(f"{summary['size']:,} codewords for {summary['chains']} of {pixels}\n")
    rows = table("Family", "Codewords", "Routable", "Stage 1", "Stage 2, at most")
    for name, family in summary["families"].items():
        counts = (
            family["size"],
            summary["routable"][name],
            family["stage1"],
            summary["stage2_worst"][name],
        )
        rows.add_row(spelled(name), *(f"{count:,}" for count in counts))
    out.print(rows)
    for name, reason in summary["empty"].items():
        say(f"{name} is empty: {reason}", "yellow")
    if (routable := sum(summary["routable"].values())) < summary["size"]:
        say(
            f"\nThis wiring reaches {routable:,} of the codewords, and keeps "
            f"{summary['rate_kept']:.1%} of the best sum rate in simulation"
        )
    say(
        f"\nDwells before the final check: exhaustive {routable:,}, "
        f"two-stage at most {summary['two_stage_worst']:,}"
    )
    if word := summary.get("codeword"):
        say(f"\n{codeword_name(word)}:\n{draw(word['pixels'], array)}")


def _pick(book: "Codebook", wanted: str) -> "Codeword":
    name, *rest = wanted.split(":")
    if not book.families:
        raise InputError("the codebook has no families to show")
    family = choose(name, book.families, "family")
    shapes = {shape.parameter: indices for shape, indices in book.indices(family)}
    if not shapes:
        raise InputError(f"{family} is empty: {book.families[family]}")
    if len(rest) > 2 or not all(part.isdecimal() and len(part) < 10 for part in rest):
        raise InputError(f"--show takes FAMILY:PARAMETER:OFFSET, not {wanted!r}")
    parameter = int(rest[0]) if rest else min(shapes)
    offset = int(rest[1]) if rest[1:] else 0
    if parameter not in shapes:
        raise InputError(
            f"{family} has no parameter {parameter}; its {len(shapes)} values lie "
            f"from {min(shapes)} to {max(shapes)}"
        )
    shifts = book.shifts(book.locate(shapes[parameter][0])[0]).tolist()
    if offset > shifts[-1]:
        raise InputError(f"the offsets of {family}:{parameter} end at {shifts[-1]}")
    if offset not in shifts:
        raise InputError(f"at offset {offset}, {family}:{parameter} would run off the grid's side")
    return book[shapes[parameter][shifts.index(offset)]]
