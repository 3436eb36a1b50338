"""`accctl codebook`"""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from accctl.cli import options
from accctl.cli.decisions import codeword_name
from accctl.cli.output import draw, out, print_json, say, table
from accctl.errors import InputError, choose

if TYPE_CHECKING:
    from accctl.bench.config import BenchConfig
    from accctl.codebook import Codebook, Codeword


def codebook(
    bench: options.MaybeBench = None,
    pixels: options.Pixels = None,
    chains: options.Chains = None,
    modules: options.Modules = None,
    families: options.Families = None,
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
            "codebook.modules": modules,
            "codebook.families": options.words(families),
        },
    )
    book = config.build_codebook()
    summary = _summarise(config, book)
    word = _pick(book, show) if show else book[len(book) // 2] if len(book) else None
    if word is not None:
        summary["codeword"] = vars(word) | {"mask": word.mask.hex()}
    if as_json:
        print_json(summary)
    else:
        _print(summary)


def _summarise(config: "BenchConfig", book: "Codebook") -> dict[str, Any]:
    from accctl.training.stages import overhead

    families: dict[str, dict[str, Any]] = {}
    for name in book.families:
        size = sum(len(indices) for _, indices in book.indices(name))
        families[name] = {"size": size, "stage1": overhead(book, name)[0]}
    stage2 = {name: overhead(book, name)[1] for name in families}
    return {
        "pixels": book.pixels,
        "chains": book.chains,
        "modules": config.codebook.modules,
        "size": len(book),
        "families": families,
        "stage2_worst": stage2,
        "two_stage_worst": sum(family["stage1"] for family in families.values())
        + sum(stage2.values()),
        "empty": {name: reason for name, reason in book.families.items() if reason},
    }


def _print(summary: dict[str, Any]) -> None:
    say(f"{summary['size']:,} codewords for {summary['chains']} of {summary['pixels']} pixels\n")
    rows = table("Family", "Codewords", "Stage 1", "Stage 2, at most")
    for name, family in summary["families"].items():
        counts = (family["size"], family["stage1"], summary["stage2_worst"][name])
        rows.add_row(name, *(f"{count:,}" for count in counts))
    out.print(rows)
    for name, reason in summary["empty"].items():
        say(f"{name} is empty: {reason}", "yellow")
    say(
        f"\nDwells before the final check: exhaustive {summary['size']:,}, "
        f"two-stage at most {summary['two_stage_worst']:,}"
    )
    if word := summary.get("codeword"):
        say(f"\n{codeword_name(word)}:\n{draw(word['pixels'], summary['pixels'])}")


def _pick(book: "Codebook", wanted: str) -> "Codeword":
    name, *rest = wanted.split(":")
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
    if offset >= len(shapes[parameter]):
        raise InputError(f"the offsets of {family}:{parameter} end at {len(shapes[parameter]) - 1}")
    return book[shapes[parameter][offset]]
