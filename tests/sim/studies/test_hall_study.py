from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.image import imread

from accctl import BenchConfig
from accctl_sim.studies import hall
from accctl_sim.studies.results import summarise
from accctl_sim.studies.runner import run_study
from accctl_sim.studies.walk import run_walk
from accctl_sim.studies.workers import Workers


@pytest.mark.endurance
def test_the_hall_study_draws_rate_over_speed(tmp_path):
    study = hall.hall_study(hall.Grid(64, 8, (8,), (0, 1), choices=3), trials=2, seed=1)
    with ThreadPoolExecutor(1) as pool:
        rows = run_study(study, Workers(pool.submit, 1), lambda done, total: None)
    summary = summarise(study, rows, hall.RATIOS)
    hall.write_figure(summary, tmp_path)

    assert np.ptp(imread(tmp_path / "speed.png")) > 0.5
    lines = {(line["loop"], line["sim.speed_m_s"]): line for line in summary}
    assert lines["sequenced", 1]["when_set"] > 1.1 * lines["host-paced", 1]["when_set"]
    assert [lines[loop, 1]["warned"] for loop in ("sequenced", "host-paced")] == [0, 2]
    paused = lines["pausing", 0]
    # All that it loses is the marker of its first check, 0.3 ms in some 100.
    assert 0.99 < paused["without_soundings"] / paused["when_set"] < 1
    assert paused["when_set_se"] > 0


def test_markers_count_as_nothing_and_slots_as_their_pixels(tmp_path):
    np.save(tmp_path / "even.npy", np.full(32, 10.0))  # any four pixels give the same rate
    config = BenchConfig.of(
        array={"pixels": 32, "chains": 4},
        training={"strategy": "sounded"},
        online={"track": True},
        sim={"channel": tmp_path / "even.npy", "sequence_slots": 48, "compute_s": 0.005},
    )
    row = run_walk(config, seed=1, choices=20)
    # A cycle: nine slots in two markers, the computing, and a check: a slot, a marker, a slot.
    slot_s = 290e-6
    cycle_s = 14 * slot_s + 0.005
    assert (row["sum_rate"], row["when_set"]) == pytest.approx((np.log2(1 + 4 * 100), 1))
    assert row["over_time"] == pytest.approx(1 - 3 * slot_s / cycle_s, abs=0.01)
    assert row["without_soundings"] == pytest.approx(1 - 12 * slot_s / cycle_s, abs=0.02)
