"""A bench's calibration: measuring it, and knowing when it has gone stale."""

import hashlib
import time
from contextlib import ExitStack
from itertools import chain
from typing import Any

import numpy as np

from accctl.bench.batches import take
from accctl.bench.bench import Bench
from accctl.bench.results import CalibrationState
from accctl.calibration import paths
from accctl.calibration.check import Place, Residual, is_systematic, residual_flags, unchecked
from accctl.calibration.file import Calibration
from accctl.calibration.solve import Heard, adjust, hear, solve
from accctl.codebook.wiring import Route
from accctl.dsp.angles.cleaning import clean, on_rows, receiver_lines
from accctl.dsp.angles.survey import Survey
from accctl.dsp.flags import Flag, as_warnings
from accctl.dsp.gains import Gains
from accctl.dsp.health import screen
from accctl.errors import AccctlError, InputError

_LEAST_SAMPLES = 8192  # its noise stays in every later angle, so it must be well under theirs
_HELPED = 0.5  # of the residual: what gains of paths may leave, if they are to be kept
_AT_ONCE = 64  # dwells whose samples are held together
_CAUSES = "crosstalk, a second source, or phases that drift"
_UNEQUAL = "paths of unequal length from a pixel to the chains"


class Calibrator:
    """Keeps the calibration that the bench file names."""

    def __init__(self, bench: Bench) -> None:
        self._bench, self._file = bench, bench.config.calibration.file
        self.calibration: Calibration | None = None
        self.gains: Gains | None = None
        self._connection = 0 if bench.frontend_link.abilities.new_phases else 1
        self._digest = ""
        self._reported: str | None = None
        self._wiring = hashlib.sha256(bench.wiring.wired.tobytes()).hexdigest()[:10]

    def load(self, missing_ok: bool) -> None:
        if self._file is not None and self._file.exists():
            self._adopt(Calibration.load(self._file))
        elif self._file is not None and not missing_ok:
            raise InputError(f"there is no {self._file} yet: run `accctl calibrate` first")

    def state(self) -> CalibrationState | None:
        if self.calibration is None or self._file is None:
            return None
        measured_s, left_deg = self.calibration.measured_s, self.calibration.residual_deg
        return CalibrationState(self._file.name, self._digest, measured_s, self.stale(), left_deg)

    def stale(self) -> str | None:
        """Why the calibration can no longer be trusted, if so."""
        if self.calibration is None:
            return None
        link, then = self._bench.frontend_link, self.calibration.tuning
        for key, value in self._tuning().items():
            if key in then and then[key] != value and link.identity is not None:
                return f"{key} was {then[key]}, and is now {value}"
        if link.connections > self._connection:
            return "the front-end has been reconnected since"
        most_s = self._bench.config.calibration.max_age_s
        if time.time() - self.calibration.measured_s > most_s:
            return f"it is older than calibration.max_age_s = {most_s:g}"
        return None

    def watch(self) -> None:
        """Report once that the calibration has gone stale."""
        if (reason := self.stale()) != self._reported:
            self._reported = reason
            if reason is not None:
                self._bench.report("stale-calibration", reason)

    def flags(self) -> list[Flag]:
        """What a decision must say of the calibration."""
        self.watch()
        flags = self.calibration.flags(*self._bench.route) if self.calibration else []
        if stale := self.stale():
            return [*flags, Flag("stale-calibration", stale)]
        if self._file and self.gains is None:
            return [Flag("uncalibrated", "calibration.file does not exist yet; calibrate")]
        return flags

    def check_target(self) -> None:
        if self._bench.frontend_link.abilities.sweep is not None:
            raise InputError(
                "a calibration listens to a source, which takes a radio's samples; rates need "
                "none, and a network analyser is calibrated at its own front panel"
            )
        if self._file is None:
            raise InputError(
                "the bench file does not say where to keep a calibration; add "
                'file = "calibration.json" under [calibration], and restart any daemon'
            )
        if not self._file.parent.is_dir():
            raise InputError(f"cannot write {self._file}: there is no such folder")
        if self._file.exists():
            Calibration.load(self._file)  # never replace some other file

    def measure(
        self, angle_deg: float, range_m: float | None, elevation_deg: float = 0.0
    ) -> dict[str, Any]:
        """Calibrate on one source, store the result, and use it from now on."""
        from accctl.calibration.place import shape_flags
        from accctl.calibration.plan import checks, groups, plan

        self.check_target()
        bench, geometry = self._bench, self._bench.config.array.geometry
        routes, connection = plan(bench.wiring), bench.frontend_link.connections
        taken, place = (
            routes + checks(bench.wiring, routes),
            Place(angle_deg, range_m, elevation_deg),
        )
        heard, flags = self._hear(taken, place)
        ideal = geometry.response(angle_deg, elevation_deg, range_m)
        gains, left = adjust(solve(routes, heard[: len(routes)], ideal), taken, heard, ideal)
        without_deg, causes = left.phase_deg, _CAUSES
        if is_systematic(left) and (more := paths.plan(bench.wiring, taken)):
            if refusal := bench.switch_link.over_budget(len(more) + 1):
                causes = f"{_UNEQUAL}, which were not calibrated one by one because {refusal}"
            else:
                bench.report("calibrating-paths", _announcement(left, len(more)))
                further, doubts = self._hear(more, place)
                taken, heard, flags = taken + more, heard + further, doubts or flags
                by_path, still = paths.solve(gains, taken, heard, ideal)
                if still.worst_deg < _HELPED * left.worst_deg:
                    gains, left = by_path, still
                else:  # the paths were not the cause, and so many dwells show the residual better
                    gains, left = adjust(gains, taken, heard, ideal)
        if bench.frontend_link.connections != connection:
            raise AccctlError("the front-end reconnected during the calibration; run it again")
        shape = shape_flags(gains.pixels, groups(bench.wiring, routes), geometry, place)
        calibration = Calibration.of(
            gains,
            geometry,
            left,
            residual_flags(left, "other paths", causes) + (shape or []),
            measured_s=time.time(),
            source=place._asdict() | {"simulated": bench.simulated},
            tuning=self._tuning(),
            unchecked=unchecked(shape, place, geometry),
            dead_pixels=np.flatnonzero(~bench.wiring.live).tolist(),
        )
        assert self._file is not None
        kept = calibration.save(self._file)
        self._adopt(calibration)
        self._connection = connection
        bench.announce()
        state = self.state()
        assert state is not None
        return state.as_map() | {
            "dwells": len(heard),
            "paths": 0 if gains.paths is None else int(np.isfinite(gains.paths).sum()),
            "residual_without_paths_deg": None if gains.paths is None else round(without_deg, 4),
            "replaced": kept and kept.name,
            "residual_db": calibration.residual_db,
            "unchecked": calibration.unchecked,
            "warnings": as_warnings([*calibration.flags(), *flags]),
        }

    def _hear(self, routes: list[Route], place: Place) -> tuple[list[Heard], tuple[Flag, ...]]:
        """The source on each route, and the latest doubt about the captures themselves."""
        bench, heard, own = self._bench, list[Heard](), None
        flags: tuple[Flag, ...] = ()
        samples = max(bench.config.angles.snapshots, _LEAST_SAMPLES)
        with bench.job(len(routes) + 1), ExitStack() as undo:
            undo.callback(bench.restore, bench.route)
            if bench.simulator is not None:
                # A simulator from before elevations takes only the first two.
                where = place if place.elevation_deg else place[:2]
                undo.enter_context(bench.simulator.only_source(*where))
            for first in range(0, len(routes), _AT_ONCE):
                some, taken = routes[first : first + _AT_ONCE], []
                sets = [route.pixels for route in some]
                for snapshot in chain.from_iterable(take(bench, sets, samples, decisive=True)):
                    bench.report_capture("calibration", snapshot)
                    rows = screen(snapshot.samples, bench.full_scale, snapshot.chains)
                    for flag in rows.flags:
                        raise AccctlError(f"cannot calibrate: {flag.code}: {flag.message}")
                    taken.append(rows)
                    flags = snapshot.flags or flags
                if not first and len(Survey(taken[0].samples).lines):  # whose tone is it?
                    alone = bench.dwell((), samples)
                    bench.report_capture("calibration", alone)
                    own = receiver_lines(alone.samples, alone.chains or range(bench.wiring.chains))
                for rows, route in zip(taken, some, strict=True):
                    lines = own and on_rows(own, np.array(route.chains), rows.peaks)
                    heard.append(
                        hear(clean(rows.samples, lines).survey.samples * rows.peaks[:, None])
                    )
        return heard, flags

    def _adopt(self, calibration: Calibration) -> None:
        array = self._bench.config.array
        calibration.check_array(array.geometry, array.chains, str(self._file))
        self.gains, self._digest = calibration.gains(), calibration.digest
        self.calibration = calibration

    def _tuning(self) -> dict[str, Any]:
        config, bench = self._bench.config, self._bench
        keys = config.frontend.model_dump(
            mode="json", include={"driver", "sample_rate_hz", "gain_db", "antenna", "channels"}
        )
        identity = None if bench.simulator else bench.frontend_link.identity
        return keys | {
            "carrier_hz": config.array.carrier_hz,
            "frontend": identity,
            "wiring": self._wiring,
        }


def _announcement(left: Residual, dwells: int) -> str:
    return (
        f"gains of pixels and chains leave {left.phase_deg:.1f} degrees and {left.gain_db:.1f} dB "
        f"rms, so each path now gets a gain of its own; keep the source on: {dwells} more dwells"
    )
