"""`accctl sound` and `accctl gather`"""

from pathlib import Path
from tempfile import mkdtemp
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from accctl.cli import decisions, options
from accctl.cli.output import print_json, say
from accctl.errors import AccctlError, InputError

if TYPE_CHECKING:
    from accctl.files import Channel

_STRATEGIES = ("sounded", "greedy")  # the second needs no codewords


def sound(
    bench: options.BenchPath,
    out: Annotated[Path, Argument(metavar="OUT", help="The channel file to write.")],
    record: options.Record = None,
    as_json: options.Json = False,
) -> None:
    """Measure every pixel, and write the channel to a file."""
    config = options.configure(bench, {"records.folder": record})
    options.note_ignored([config])
    from accctl.cli.terminal import opened, train_with_progress
    from accctl.files import check_channel_target
    from accctl.records.sounded import SOUND
    from accctl.records.survey import Survey
    from accctl.session import Session

    survey = Survey(config)
    session = Session(config, [survey])
    known = session.trainer.strategies
    if (name := next(filter(known.__contains__, _STRATEGIES), None)) is None:
        raise InputError(
            f"the {config.training.objective} objective measures no channel; "
            f'set training.objective = "sum-rate" in {bench}'
        )
    subcarriers = len(session.trainer.objective.subcarriers_hz)
    users = known[name].stored_values // subcarriers
    check_channel_target(out, (1, subcarriers, config.array.pixels, users))
    with opened(session, [name]) as trainer:
        channel, found = survey.result(train_with_progress(trainer, name, SOUND))
        # Written before the bench closes, so that a failure to close cannot lose it.
        _keep(out, channel)
        _show(_summary(out, channel) | found, as_json)


def gather(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Channel files, or runs.")],
    out: Annotated[Path, Option(help="The channel file to write.")],
    as_json: options.Json = False,
) -> None:
    """Put the users of several channel files, such as one a station, into one file."""
    from accctl.config.sim import SimSection
    from accctl.files import check_channel_target, write_channel
    from accctl.records.channels import sim_channel
    from accctl.records.layout import DATABASE
    from accctl.records.sounded import doubt_gathering, side_by_side

    check_channel_target(out)
    if len({file.resolve() for file in files}) < len(files):
        raise InputError("a file is named twice; no array can tell two such users apart")
    channels = {str(file): sim_channel(SimSection(channel=file), 1, None) for file in files}
    for file in files:
        if len(files) > 1 and (file / DATABASE).is_file():
            doubt_gathering(file)
    write_channel(out, channel := side_by_side(channels))
    sources = [name for name, one in channels.items() for _ in range(one.values.shape[3])]
    summary = _summary(out, channel)
    if as_json:
        print_json(summary | {"sources": sources})
        return
    say(_wrote(summary), "bold")
    for user, (source, level_db) in enumerate(zip(sources, summary["snr_db"], strict=True)):
        say(f"  user {user}: {source}, mean SNR {level_db:.1f} dB")


def _keep(out: Path, channel: "Channel") -> None:
    """The name may have been taken, or its disk filled, while the pixels were measured."""
    from accctl.files import write_channel

    try:
        write_channel(out, channel)
    except InputError as error:
        try:
            write_channel(spare := Path(mkdtemp(prefix="accctl-"), "sounding.npz"), channel)
        except (InputError, OSError):
            raise AccctlError(str(error), "disk") from None
        raise AccctlError(f"{error}. The channel is in {spare} instead", "disk") from None


def _summary(out: Path, channel: "Channel") -> dict[str, Any]:
    from accctl.records.sounded import mean_snr_db

    _, subcarriers, pixels, users = channel.values.shape
    sizes = {"pixels": pixels, "users": users, "subcarriers": subcarriers}
    return {"file": str(out), **sizes, "snr_db": mean_snr_db(channel)}


def _wrote(summary: dict[str, Any]) -> str:
    counts = {noun: summary[f"{noun}s"] for noun in ("pixel", "user", "subcarrier")}
    sizes = ", ".join(f"{count} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
    return f"Wrote {summary['file']}: {sizes}"


def _show(summary: dict[str, Any], as_json: bool) -> None:
    from accctl.dsp.flags import listing

    if as_json:
        print_json(summary)
        return
    say(f"{_wrote(summary)}, from {summary['dwells']} dwells in {summary['seconds']:.2f} s", "bold")
    say(f"Mean SNR:  {' '.join(f'{level:.1f}' for level in summary['snr_db'])} dB")
    if dead := summary["dead_pixels"]:
        say(f"Dead:      {listing('pixel', dead)}: left out by the bench file, and written as 0")
    if unheard := summary["unheard_pixels"]:
        say(
            f"Unheard:   {listing('pixel', unheard)}: in the noise, or 20 dB under the median "
            "pixel. A deep fade looks the same"
        )
    if summary["phases"] == "by-chain":
        say(
            "Phases:    each pixel keeps its chain's own phase. That changes no rate in this file, "
            "but do not gather it with others"
        )
    decisions.show_warnings(summary)
