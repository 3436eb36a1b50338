"""What a bench file asks of an analyser: the sweep, the ports, and the commands for them."""

from collections.abc import Iterable
from typing import Annotated

import numpy as np
from pydantic import Field

from accctl.config.bench import BenchConfig
from accctl.config.settings import Program, Real, Section
from accctl.config.values import Count, Decibels, Frequency
from accctl.dsp.sweep import FrequencySweep
from accctl.errors import InputError
from accctl_drivers.frontends import settings
from accctl_drivers.frontends.vna.profile import MOST_POINTS, OF_TRACE, SweepSection
from accctl_drivers.switches.profile import fields

Ports = Annotated[tuple[Count, ...], Field(min_length=1)]


class Options(Section):
    """`[frontend.options]` of the `vna` driver."""

    link_budget_db: Decibels = 80.0
    points: Annotated[Count, Field(ge=2, le=MOST_POINTS)] = 101
    sweeps: Annotated[Count, Field(le=1000)] = 1
    if_bandwidth_hz: Frequency | None = None
    power_dbm: Annotated[Real, Field(ge=-150, le=30)] | None = None
    sources: Ports | None = None
    receivers: Ports | None = None
    visa_library: Program = "@py"


class Plan:
    """There is a trace for each receiver and source; the sources change fastest."""

    def __init__(self, config: BenchConfig, profile: SweepSection) -> None:
        self.options = options = settings.options(config, Options)
        sources, receivers = _ports(config, options)
        if profile.only_s21 and (sources, receivers) != ((1,), (2,)):
            raise InputError(
                "this analyser measures only S21, so it serves one chain on port 2 and one user "
                "on port 1; take further users as the stations of a campaign"
            )
        if options.points > profile.most_points:
            raise InputError(f"this analyser sweeps at most {profile.most_points} points")
        if options.power_dbm is not None and not any(
            "power_dbm" in fields(command) for command in (*profile.prepare, *profile.setup)
        ):
            raise InputError("this analyser's profile cannot set frontend.options.power_dbm")

        carrier_hz = config.array.carrier_hz
        span_hz = config.pilots.bandwidth_hz or config.frontend.sample_rate_hz
        if not options.points <= span_hz <= 2 * (carrier_hz - 1):
            raise InputError(
                f"a band of {span_hz:g} Hz about {carrier_hz:g} Hz cannot be swept in "
                f"{options.points} points; check pilots.bandwidth_hz and array.carrier_hz"
            )
        start_hz, stop_hz = round(carrier_hz - span_hz / 2), round(carrier_hz + span_hz / 2)
        self.frequencies_hz = np.linspace(start_hz, stop_hz, options.points)
        if_hz = round(options.if_bandwidth_hz or profile.if_bandwidth_hz)
        self.sweep = FrequencySweep(
            self.frequencies_hz - carrier_hz,
            len(sources),
            gain=10 ** (options.link_budget_db / 20),
            repeats=options.sweeps,
            seconds=len(sources) * options.points / if_hz,
        )
        #: A corrected sweep drives every port, and an IF filter needs longer than 1 / bandwidth.
        self.longest_s = len(sources + receivers) * options.points * (2 / if_hz + profile.point_s)
        self.traces = [
            dict(zip(OF_TRACE, (1 + n * len(sources) + k, receiver, source), strict=True))
            for n, receiver in enumerate(receivers)
            for k, source in enumerate(sources)
        ]
        self._values = {
            "start_hz": start_hz,
            "stop_hz": stop_hz,
            "points": options.points,
            "if_bandwidth_hz": if_hz,
            "power_dbm": options.power_dbm,
            "traces": len(self.traces),
        }

    def commands(self, templates: Iterable[str], trace: dict[str, int] | None = None) -> list[str]:
        """One that names a trace is repeated for each; one with a value not given is left out."""
        unset = {name for name, value in self._values.items() if value is None}
        return [
            template.format_map(self._values | one)
            for template in templates
            if not (used := fields(template)) & unset
            for one in ([trace or {}] if trace or used.isdisjoint(OF_TRACE) else self.traces)
        ]


def _ports(config: BenchConfig, options: Options) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Unless told, the users take the lowest free ports, and the chains the next."""
    if config.frontend.channels is not None:
        raise InputError("for an analyser, frontend.options.receivers takes the place of channels")
    chains = config.array.chains
    users = config.pilots.count or len(options.sources or (1,))
    if users > 64:
        raise InputError(f"{users} users are more than an analyser has ports")
    taken = (*(options.sources or ()), *(options.receivers or ()))
    free = (port for port in range(1, 1 + len(taken) + users + chains) if port not in taken)
    sources = options.sources or tuple(next(free) for _ in range(users))
    receivers = options.receivers or tuple(next(free) for _ in range(chains))
    for key, ports, count, what in (
        ("sources", sources, users, "user"),
        ("receivers", receivers, chains, "chain"),
    ):
        if len(ports) != count:
            raise InputError(
                f"frontend.options.{key} must list {count} port(s), one for each {what}, "
                f"not {list(ports)}"
            )
    if len(set(taken)) < len(taken):
        raise InputError("a port stands twice in frontend.options.sources and receivers")
    return sources, receivers
