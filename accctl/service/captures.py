"""A snapshot as the wire carries it."""

from dataclasses import replace
from typing import Any

import numpy as np

from accctl.dsp.flags import as_warnings
from accctl.dsp.health import flaws
from accctl.runner.trainer import Trainer


def capture(trainer: Trainer, samples: int) -> dict[str, Any]:
    bench = trainer.bench
    snapshot = bench.capture(samples, decisive=True)
    # No objective will look at these samples. An analyser reports its own overloads.
    radio = bench.frontend_link.abilities.sweep is None
    if radio and (found := flaws(snapshot.samples, bench.full_scale, snapshot.chains)):
        snapshot = replace(snapshot, flags=(*snapshot.flags, *found))
    bench.report_capture("capture", snapshot)
    rows, calibration = snapshot.samples, trainer.calibrator.state()
    if (gains := trainer.calibrator.gains) is not None:
        rows = rows / gains.of(snapshot.pixels, snapshot.chains)[:, None]
    data = np.ascontiguousarray(rows, "<c8")
    flags = [*snapshot.flags, *(trainer.calibrator.flags() if calibration else [])]
    return snapshot.stamp() | {
        "warnings": as_warnings(flags),
        "shape": data.shape,
        "dtype": "<c8",
        "calibration": calibration.id if calibration else "",
        "data": data.data.cast("B"),
        "sample_rate_hz": bench.config.frontend.sample_rate_hz,
        "simulated": bench.simulated,
    }
