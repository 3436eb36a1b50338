"""The angle objective."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.config.bench import AnglesSection, BenchConfig
from accctl.dsp.angles.cleaning import Lines, on_rows, receiver_lines
from accctl.dsp.angles.covariance import SampleCovariance
from accctl.dsp.angles.curvature import curved
from accctl.dsp.angles.deaf import without_deaf
from accctl.dsp.angles.echoes import follow_echoes, suspected, with_echoes
from accctl.dsp.angles.estimators import (
    Angles,
    estimate,
    follow,
    most_likely,
    rmse_deg,
    spectrum,
)
from accctl.dsp.angles.field import Field
from accctl.dsp.angles.review import review
from accctl.dsp.flags import Flag
from accctl.dsp.health import screen
from accctl.dsp.phases import change
from accctl.dsp.snapshot import Snapshot
from accctl.errors import InputError
from accctl.geometry import Geometry
from accctl.objectives import Radio
from accctl.objectives.angle import adaptive, echoes
from accctl.objectives.angle.agreement import among_pixels, overturned, with_beacons
from accctl.objectives.angle.hearing import Heard, Hearing
from accctl.objectives.angle.results import (
    against_truth,
    echo_keys,
    recorded_places,
    rms_deg,
    source_keys,
    whereabouts,
)
from accctl.training.fixed import FIXED
from accctl.training.objective import Objective, Truth
from accctl.training.scan import SCANS
from accctl.training.strategy import Choice, Problem, Strategy, Training

_NEEDS_BEACONS = (
    "trains on the error against known angles: list them as beacons_deg under [angles], or use "
    "the adaptive strategy, which needs none"
)


@dataclass(frozen=True, eq=False)
class AngleMeasurement:
    """The angles in a snapshot, and the state of its rows."""

    found: Angles
    peaks: Floats
    strengths: Floats
    flags: list[Flag]  # of the chains and the samples
    excerpt: Complexes  # (rows, some) of the samples, for the review
    left_out: list[str]


def field_of(geometry: Geometry, keys: AnglesSection) -> Field:
    field = Field(geometry, keys.field_deg, keys.elevation_deg, keys.range_m)
    assert field.manifold.size  # an array that cannot tell azimuths is refused here
    return field


class AngleObjective(Objective[AngleMeasurement]):
    """The error against beacons if there are any, and otherwise the stated uncertainty."""

    repeatable = False  # an angle's error is mostly luck
    compute_s = 3e-3

    def __init__(self, field: Field, keys: AnglesSection, full_scale: float | None = None) -> None:
        super().__init__("angle", keys.snapshots)
        self.field, self.full_scale = field, full_scale
        self.estimator, self.sources, self.beacons_deg = (
            keys.estimator,
            keys.count,
            keys.beacons_deg,
        )
        self._own: Lines | None = None  # by chain, once this training has heard the receiver alone
        self._training = False
        self._expected: Floats | None = None  # the places that the next dwell starts from
        if not field.on_lattice:
            self.compute_s = 1e-2 if field.range_m is None else 3e-2

    @classmethod
    def of(cls, config: BenchConfig, radio: Radio) -> "AngleObjective":
        array, keys = config.array, config.angles
        if array.chains < 2:
            raise InputError("angles need at least 2 chains")
        return cls(field_of(array.geometry, keys), keys, radio.full_scale)

    @cached_property
    def strategies(self) -> Mapping[str, Strategy]:
        refusal = None if self.beacons_deg else _NEEDS_BEACONS
        scans = {name: replace(one, refusal=refusal) for name, one in SCANS.items()}
        known = (
            FIXED
            | scans
            | {
                "adaptive": Strategy(
                    partial(echoes.run, self), partial(adaptive.dwells, self.field)
                )
            }
        )
        return {
            name: replace(one, run=partial(self._with_review, one)) for name, one in known.items()
        }

    def measure(
        self, snapshot: Snapshot, before: AngleMeasurement | None = None
    ) -> AngleMeasurement:
        samples, chains = snapshot.samples, np.array(snapshot.chains)
        clean = screen(samples, self.full_scale, snapshot.chains)
        if not self.field.on_lattice:
            clean = without_deaf(clean, chains)
        rows = np.flatnonzero(clean.usable)

        def find(covariance: SampleCovariance) -> Angles:
            if before and (paths := follow_echoes(covariance, self.field, before.found)):
                return paths
            if before and before.found.estimator == "ml" and len(before.found.angles_deg):
                settled = all(flag.code != "ambiguous" for flag in before.found.flags)
                return follow(covariance, self.field, before.found.fit.sources.places, settled)
            if self._expected is not None and len(self._expected):
                return follow(covariance, self.field, self._expected, settled=True)
            return estimate(covariance, self.field, self.estimator, self.sources)

        if len(rows) < 2:  # nothing to compare: pure noise shows no source
            noise = np.eye(2, dtype=np.complex128)
            nothing = SampleCovariance(
                noise, np.arange(2), np.ones(2), samples.shape[1], manifold=self.field.manifold
            )
            heard = Heard(find(nothing), noise)
        else:
            heard = Hearing(
                clean.samples,
                clean.peaks[rows],
                np.array(snapshot.pixels)[rows],
                chains[rows],
                self.field,
                self.gains,
                self._own and on_rows(self._own, chains[rows], clean.peaks[rows]),
                self._training and self._own is None,
                self.sources,
                find,
                self._review,
            ).heard()
        covariance = heard.found.covariances[-1]
        strengths = np.zeros(len(samples))
        if len(rows) >= 2:
            powers = covariance.matrix.diagonal().real
            shared = (
                np.abs(covariance.matrix) ** 2 / np.outer(powers, powers) - 1 / covariance.snapshots
            )
            strengths[rows] = np.maximum(shared.sum(axis=1) - shared.diagonal(), 0)
        flags = clean.flags + heard.flags
        return AngleMeasurement(
            heard.found, clean.peaks, strengths, flags, heard.excerpt, heard.left_out
        )

    def begin(self) -> None:
        self._own, self._training, self._expected = None, True, None

    @contextmanager
    def expecting(self, found: Angles) -> Iterator[None]:
        """Dwells start from these sources. Off a lattice, wide pixels are slow to search whole."""
        self._expected = None if self.field.on_lattice else found.fit.sources.places
        try:
            yield
        finally:
            self._expected = None

    def recall(self, dwell: Mapping[str, Any]) -> None:
        follows = not self.field.on_lattice and dwell["stage"] in ("check", "hold")
        self._expected = recorded_places(dwell, self.field) if follows else None

    def hear_receiver(self, snapshot: Snapshot) -> None:
        self._own = receiver_lines(
            snapshot.samples, snapshot.chains or range(len(snapshot.samples))
        )

    def reviewed(self, measurement: AngleMeasurement) -> AngleMeasurement:
        """A measurement that is to be a result, after a second look."""
        found = measurement.found
        if len(found.covariances) == 1 and suspected(found):  # `adaptive` looks for itself
            start = found.fit.sources.places
            found = with_echoes(found.covariances, self.field, self.sources, start) or found
        found = self._review(found, measurement.excerpt)
        flags = [] if found.echoes and not found.flags else curved(found, self.field)
        flags += found.flags + with_beacons(found, self.beacons_deg)
        return replace(measurement, found=replace(found, flags=flags))

    @property
    def untested(self) -> tuple[str, ...]:
        """Swapped I and Q only mirror the angles, which takes a known source to see."""
        beacons = np.sort(self.beacons_deg)
        lopsided = bool((np.abs(beacons + beacons[::-1]) > 1).any())
        return () if lopsided or (self.gains and self.gains.shows_swap) else ("iq-swapped",)

    def _review(self, found: Angles, excerpt: Complexes) -> Angles:
        return found if found.echoes else review(found, self.field, self.sources, excerpt)

    def _with_review(
        self, strategy: Strategy, problem: Problem[AngleMeasurement]
    ) -> Training[AngleMeasurement]:
        """The strategy, with its result reviewed and held against the dwells of its scan."""
        training, scanned = strategy.run(problem), []
        try:
            batch = next(training)
            while True:
                measurements = yield batch
                sure = [one.found for one in measurements if not one.found.flags]
                if batch.stage != "check":
                    scanned += [(found.angles_deg, found.errors_deg) for found in sure]
                batch = training.send(measurements)
        except StopIteration as done:
            choice: Choice[AngleMeasurement] = done.value
        result = self.reviewed(choice.measurement)
        if overturned(choice.measurement.found, result.found):  # the scan made the same mistake
            scanned = []
        flags = choice.flags + among_pixels(result.found, scanned)
        return replace(choice, measurement=result, flags=flags, untested=self.untested)

    def jointly(self, seen: Sequence[AngleMeasurement], before: Angles | None) -> AngleMeasurement:
        """The most likely angles, given all these dwells on one scene."""
        covariances = [measurement.found.covariances[-1] for measurement in seen]
        covariances = [covariance.in_unit(covariances[0].unit) for covariance in covariances]
        found = most_likely(
            covariances, self.field, self.sources, before.fit.sources if before else None
        )
        flags = {flag.code: flag for one in seen for flag in one.flags}
        return replace(seen[-1], found=found, flags=list(flags.values()))

    def score(self, measurement: AngleMeasurement) -> float:
        found = measurement.found
        if self.beacons_deg:
            return -rmse_deg(found.angles_deg, self.beacons_deg)
        return -rms_deg(found.errors_deg)

    def drift(self, old: AngleMeasurement, new: AngleMeasurement) -> tuple[float, float]:
        """An error against beacons is mostly luck, so only a change of the covariance counts."""
        first, second = old.found.covariances[-1], new.found.covariances[-1]
        if not np.array_equal(first.pixels, second.pixels):
            return 0.0, 1.0
        pairs = np.triu_indices(len(first.pixels), 1)
        variance = 1 / first.snapshots + 1 / second.snapshots
        moved = change(
            second.matrix[pairs][None, :, None], first.matrix[pairs][None, :, None], variance
        )
        return 0.0, float(moved[0])

    def flags(self, measurement: AngleMeasurement) -> list[Flag]:
        return measurement.flags + measurement.found.flags

    def strengths(self, snapshot: Snapshot, measurement: AngleMeasurement) -> Floats:
        return measurement.strengths

    def summary(self, measurement: AngleMeasurement) -> dict[str, Any]:
        found = measurement.found
        return {
            "angles_deg": found.angles_deg.tolist(),
            "angle_errors_deg": found.errors_deg.tolist(),
            **whereabouts(found),
            "rmse_deg": rmse_deg(found.angles_deg, self.beacons_deg) if self.beacons_deg else None,
            "peaks": measurement.peaks.tolist(),
        }

    def report(self, measurement: AngleMeasurement) -> dict[str, Any]:
        found = measurement.found
        angles_deg, power_db = spectrum(found, self.field)
        return self.summary(measurement) | {
            **source_keys(found),
            **echo_keys(found),
            "bound_deg": rms_deg(found.bounds_deg),
            "source_snr_db": found.snr_db.tolist(),
            "estimator": found.estimator,
            "left_out": measurement.left_out,
            "spectrum": {
                "from_deg": float(angles_deg[0]),
                "to_deg": float(angles_deg[-1]),
                "power_db": power_db.round(2).tolist(),
            },
        }

    def judge(
        self, problem: Problem[AngleMeasurement], truth: Truth, choice: Choice[AngleMeasurement]
    ) -> dict[str, Any] | None:
        return against_truth(choice.measurement.found, self.field, truth, self.samples)
