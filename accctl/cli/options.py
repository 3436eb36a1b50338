"""Options that several commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from accctl.cli.output import note
from accctl.errors import InputError

if TYPE_CHECKING:
    from accctl.bench.bench import Bench
    from accctl.config.bench import BenchConfig

BenchPath = Annotated[Path, Argument(metavar="BENCH.toml", help="The bench file.")]
MaybeBench = Annotated[Path | None, Argument(metavar="[BENCH.toml]", help="The bench file.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Strategy = Annotated[str | None, Option(help="Instead of the bench file's strategy.")]
Pixels = Annotated[int | None, Option(help="Antenna pixels, M.")]
Chains = Annotated[int | None, Option(help="Radio chains, N.")]
Rows = Annotated[int | None, Option(help="Rows of a grid; a line has 1.")]
Positions = Annotated[Path | None, Option(help="A table of the pixels' x, y and z in metres.")]
CarrierHz = Annotated[float | None, Option(help="The carrier; 3.5e9 by default.")]
DeadPixels = Annotated[str | None, Option(help="Pixels never to use, such as 3,8-11.")]
Modules = Annotated[int | None, Option(help="Modules of the modular array; 4 by default.")]
Families = Annotated[str | None, Option(help="Codeword families, such as CA,USA.")]
Seed = Annotated[int | None, Option(help="The simulator's seed.")]
Channel = Annotated[
    Path | None, Option(help="Simulate on this channel file, folder of Touchstone files, or run.")
]
SnrDb = Annotated[float | None, Option(help="Scale the channel to this mean SNR of a sample.")]
Step = Annotated[
    int | None, Option(help="With a run as --channel: the step whose sounding to take.")
]
Instant = Annotated[int | None, Option(help="Take only this instant of the file, from 0.")]
Record = Annotated[Path | None, Option(help="Record into this folder, instead of records.folder.")]
Variable = Annotated[str | None, Option(help="The variable to take from a .mat or .npz file.")]
Axes = Annotated[str | None, Option(help="The file's axes, such as pixels,users,subcarriers.")]
Ports = Annotated[
    str | None, Option(help="Touchstone's ports: such as S21, or pixels:users as in 1-16:17-20.")
]
Decimal = Annotated[str | None, Option(help="A text file's decimal mark: point or comma.")]


def words(text: str | None) -> list[str] | None:
    return None if text is None else text.replace(",", " ").split()


def numbers(text: str) -> list[int]:
    """Pixel numbers typed as in 0,4,8-11."""
    return [number for word in words(text) or [] for number in _span(word)]


def _span(word: str) -> range:
    first, dash, last = word.partition("-")
    ends = (first, last if dash else first)
    if not all(end.isdecimal() and len(end) < 6 for end in ends) or int(ends[1]) < int(first):
        raise InputError(f"{word!r} is neither a pixel number nor a range like 8-11")
    return range(int(first), int(ends[1]) + 1)


def scene(
    channel: Path | None,
    chains: int | None,
    modules: int | None,
    families: str | None,
    snr_db: float | None,
    seed: int | None,
    variable: str | None,
    axes: str | None,
    decimal: str | None,
    step: int | None,
    ports: str | None = None,
    instant: int | None = None,
) -> dict[str, Any]:
    """The options that describe a bench without a file, by their bench keys."""
    sim: dict[str, Any] = {"channel": channel, "snr_db": snr_db, "seed": seed}
    sim |= {"variable": variable, "axes": axes, "decimal": decimal, "step": step}
    sim |= {"ports": ports, "instant": instant}
    keys = {
        "array.chains": chains,
        "codebook.modules": modules,
        "codebook.families": words(families),
    }
    return keys | {f"sim.{key}": value for key, value in sim.items()}


def layout(
    rows: int | None, positions: Path | None, carrier_hz: float | None, dead_pixels: str | None
) -> dict[str, Any]:
    """The options that describe the array, by their bench keys."""
    dead = None if dead_pixels is None else numbers(dead_pixels)
    keys = {"rows": rows, "positions": positions, "carrier_hz": carrier_hz, "dead_pixels": dead}
    return {f"array.{key}": value for key, value in keys.items()}


def note_ignored(configs: Iterable["BenchConfig"]) -> None:
    from accctl.objectives.ignored import notice

    if text := notice(configs):
        note(text)


def note_instants(bench: "Bench") -> None:
    """After the work: which of a channel file's instants it met."""
    from accctl.records.channels import instants_used

    if bench.simulator and (text := instants_used(bench.config, bench.now_s)):
        note(text)


def configure(bench: Path | None, options: dict[str, Any]) -> "BenchConfig":
    """The bench file with the given options on top, keyed like "sim.seed"; or a bench of them."""
    from accctl.config.bench import BenchConfig

    given = {key: value for key, value in options.items() if value is not None}
    if bench is not None:
        return BenchConfig.load(bench).changed(given)
    counted = {"sim.channel"} if "sim.channel" in options else {"array.pixels", "array.positions"}
    if "array.chains" not in given or not given.keys() & {*counted, "array.pixels"}:
        source = "--channel" if "sim.channel" in options else "--pixels"
        raise InputError(f"give a bench file, or {source} and --chains")
    blank = BenchConfig.of(array={"pixels": 1, "chains": 1})
    if "sim.channel" in given:
        from accctl.records.channels import sim_channel

        reading = {key: value for key, value in given.items() if key.startswith("sim.")}
        sim, dead = blank.changed(reading).sim, given.get("array.dead_pixels", ())
        given["array.pixels"] = sim_channel(sim, given["array.chains"], None, dead).values.shape[2]
    elif "array.pixels" not in given:
        from accctl.files import read_positions

        tuned = {key: value for key, value in given.items() if key == "array.carrier_hz"}
        wavelength_m = blank.changed(tuned).array.wavelength_m
        given["array.pixels"] = len(
            read_positions(given["array.positions"].absolute(), None, wavelength_m)
        )
    return blank.changed(given)
