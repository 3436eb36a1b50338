"""Soundings as channels to simulate on: one step's, or those of several stations as users."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from accctl.bench.results import Decision
from accctl.dsp.scoring import RateMeasurement, decibels
from accctl.errors import InputError
from accctl.files import Channel
from accctl.files.arrays.checks import note_once, warn_once
from accctl.records.reader import Run

SOUND = "sound"  # the reason of a training that `accctl sound` asked for
STAGE = "sounding"

#: How a sounding's pixels compare in phase: as measured; but for each one's chain; or not at all.
Phases = Literal["measured", "by-chain", "unrelated"]
UNRELATED = (
    "one radio chain has no anchor, so the pixels' levels hold but their phases are unrelated, and "
    "a rate of several users on them is wrong; sound with a network analyser or a sequencer"
)
_SAME_HZ = 1.0


def is_steady(decision: Decision) -> bool:
    """Whether the users' phases held from dwell to dwell, as a network analyser's do."""
    measurement = decision.choice.measurement
    return isinstance(measurement, RateMeasurement) and measurement.estimate.steady


def phases(steady: bool, visits: Sequence[Sequence[int]]) -> Phases:
    """`visits` are the pixels of a sounding's dwells. An unbroken one ends where it began."""
    if steady:
        return "measured"
    if len(visits[0]) > 1:
        return "by-chain"
    return "measured" if visits[0] == visits[-1] else "unrelated"


def mean_snr_db(channel: Channel) -> list[float]:
    """Of each user, over the pixels and the band."""
    return [*map(float, decibels(np.mean(np.abs(channel.values) ** 2, axis=(0, 1, 2))))]


def side_by_side(channels: Mapping[str, Channel]) -> Channel:
    """The users of all these channels, at the levels that they have. The keys are for errors."""
    (first_name, first), *others = channels.items()
    for name, other in others:
        sizes = zip(first.values.shape, other.values.shape, strict=True)
        for axis, (wanted, found) in zip(
            ("instants", "subcarriers", "pixels"), sizes, strict=False
        ):
            if found != wanted:
                raise InputError(f"{name} has {found} {axis}, but {first_name} has {wanted}")
        ours, theirs = first.frequencies_hz, other.frequencies_hz
        if ours is None or theirs is None:
            same = ours is theirs or first.values.shape[1] == 1
        else:
            same = np.allclose(ours, theirs, rtol=0, atol=_SAME_HZ)
        if not same:
            raise InputError(f"{name} does not have the frequencies of {first_name}")
    return first._replace(values=np.concatenate([one.values for one in channels.values()], axis=3))


def run_channel(folder: Path, step: int | None) -> Channel:
    """The sounding of `step`. Without one, the run's stations as users, or its first sounding."""
    with Run(folder) as run:
        if not (shapes := run.sounding_shapes(step)):
            where = "" if step is None else f" at step {step}"
            raise InputError(
                f"{folder} has no sounding{where}; sounded, greedy, refined and random make one"
            )
        if len(stations := _stations(run, shapes)) > 1:
            return _as_users(run, stations)
        first = next(iter(shapes))
        if len(shapes) > 1:
            warn_once(
                f"{folder} has {len(shapes)} soundings. That of step {first} is used; "
                "--step takes another"
            )
        decision = next(run.decisions(first))
        if shapes[first][-1] > 1 and _phases_of(run, decision) == "unrelated":
            _warn_unrelated(folder)
        return _of_step(run, decision)


def doubt_gathering(folder: Path) -> None:
    """Warn if the users of this run cannot stand beside those of another sounding."""
    with Run(folder) as run:
        related = _phases_of(run, next(run.decisions(next(iter(run.sounding_shapes(None))))))
    if related == "unrelated":
        _warn_unrelated(folder)
    elif related == "by-chain":
        warn_once(
            f"the phases in {folder} are by-chain: each pixel keeps that of the chain that heard "
            "it, so a rate of its users together with others may be wrong"
        )


def _of_step(run: Run, decision: dict[str, Any]) -> Channel:
    ((step, values),) = run.soundings(decision["step"])
    if (offsets_hz := run.subcarriers_hz(step)) is None:
        return Channel(values[None, None])
    return Channel(values[None], run.carrier_hz(decision["setup"]) + offsets_hz)


def _stations(run: Run, shapes: Mapping[int, tuple[int, ...]]) -> list[dict[str, Any]]:
    """The first sounded step at each station, if one antenna was heard on the same receivers."""
    if len(shapes) < 2 or any(shape[-1] > 1 for shape in shapes.values()):
        return []
    plan, first = run.facts.get("plan"), dict[int, dict[str, Any]]()
    for decision in run.decisions():
        if decision["step"] not in shapes:
            continue
        if len(decision["pixels"]) > 1 and not decision.get("steady"):
            return []  # a pixel may have met another chain, and so another phase, at each station
        if plan is not None:
            first.setdefault(decision["stream"] // plan.get("repeats", 1), decision)
        elif decision["reason"] == SOUND:
            first[decision["step"]] = decision
    alike = len({shapes[decision["step"]] for decision in first.values()}) == 1
    return list(first.values()) if alike else []


def _as_users(run: Run, stations: list[dict[str, Any]]) -> Channel:
    channel = side_by_side(
        {f"step {one['step']} of {run.folder}": _of_step(run, one) for one in stations}
    )
    planned = len(run.facts.get("plan", {}).get("stations", stations))
    count = f"{len(stations)}" + f" of the {planned}" * (planned > len(stations))
    lines = [
        f"Taking {count} stations of {run.folder} as users who all send at once, at their measured "
        "levels. That assumes that the room stood still. --step takes one sounding alone."
    ]
    for user, (one, level_db) in enumerate(zip(stations, mean_snr_db(channel), strict=True)):
        label = f" ({one['label']!r})" if one["label"] else ""
        codes = "".join(f" [{code}]" for code in sorted({w["code"] for w in one["warnings"]}))
        lines += [f"  user {user}: step {one['step']}{label}, mean SNR {level_db:.1f} dB{codes}"]
    doubtful = planned > len(stations) or any(one["warnings"] for one in stations)
    (warn_once if doubtful else note_once)("\n".join(lines))
    if any(_phases_of(run, one) == "unrelated" for one in stations):
        _warn_unrelated(run.folder)
    return channel


def _phases_of(run: Run, decision: dict[str, Any]) -> Phases:
    visits = [one["pixels"] for one in run.dwells(decision["step"]) if one["stage"] == STAGE]
    return phases(decision.get("steady", False), visits)


def _warn_unrelated(folder: Path) -> None:
    warn_once(f"unrelated-phases: in {folder}, {UNRELATED}")
