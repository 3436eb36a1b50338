import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from accctl import BenchConfig, Client, InputError
from accctl.bench.observer import Observer
from accctl.records.reader import Run
from accctl.records.replay import replay
from accctl.service.daemon import in_thread
from accctl.session import Session
from tests.support import (
    PAPER,
    PATIENCE_S,
    ROOT,
    ROUGH,
    SMALL,
    accctl,
    accctl_json,
    eventually,
    paper_rate,
)


def record(folder, *strategies, **tables):
    session = Session(BenchConfig.of(records={"folder": folder, "iq": True}, **tables))
    with session.opened():
        return [session.trainer.train(strategy).as_map() for strategy in strategies]


def test_a_replayed_sounding_gives_the_recorded_decision(tmp_path):
    strategies = ["sounded", "greedy", "refined", "random", "random"]
    made = record(tmp_path, *strategies, array=PAPER, sim=ROUGH)
    with Run(tmp_path) as run:
        for step, decision in enumerate(made):
            assert replay(run, step, None)["choice"]["pixels"] == decision["pixels"]
        assert replay(run, 0, "refined")["choice"]["sum_rate"] > made[0]["sum_rate"]
        ((_, channel),) = run.soundings(0)
    assert paper_rate(channel[made[0]["pixels"]]) == pytest.approx(
        made[0]["truth"]["sum_rate"], rel=0.01
    )
    again = accctl_json(
        "train", "--channel", tmp_path, "--step", 0, "--chains", 16, "--strategy", "sounded"
    )
    assert again["pixels"] == again["truth"]["best_pixels"] == made[0]["pixels"]


@pytest.mark.parametrize(
    ("objective", "strategy"), [("sum-rate", "two-stage"), ("angle", "adaptive")]
)
def test_dwells_are_recomputed_from_their_iq(tmp_path, objective, strategy):
    array = SMALL | {"wiring": "interleaved"}
    tables = {"training": {"objective": objective}, "angles": {"sources": 1}, "sim": {"snr_db": 9}}
    (decision,) = record(tmp_path, strategy, array=array, **tables)
    with Run(tmp_path) as run:
        dwells = replay(run, 0, None)["dwells"]
    assert [dwell["again"] for dwell in dwells] == [dwell["recorded"] for dwell in dwells]
    count = decision["dwells"]
    assert (
        f"{count} of {count} dwells give the recorded result" in accctl("replay", tmp_path).stdout
    )


def test_a_moved_run_is_enough_to_repeat_it(tmp_path):
    np.save(tmp_path / "h.npy", np.random.default_rng(0).normal(size=(32, 2)))
    (first,) = record(
        tmp_path / "run", None, array=SMALL, sim={"channel": tmp_path / "h.npy", "seed": 5}
    )
    (tmp_path / "h.npy").unlink()
    (tmp_path / "run").rename(tmp_path / "moved")
    (bench,) = (tmp_path / "moved/inputs").glob("bench-*.toml")
    assert accctl_json("train", bench)["sinr_db"] == first["sinr_db"]


def test_the_daemon_records_and_others_read_meanwhile(tmp_path):
    config = BenchConfig.of(array=SMALL, records={"folder": tmp_path}, online={"check_s": 0.02})

    def checks():
        with Run(tmp_path) as run:
            return [dwell for dwell in run.dwells() if dwell["stage"] == "hold"]

    made = []
    for _ in range(2):
        with in_thread(config) as status, Client(status["control"], PATIENCE_S) as lab:
            made.append(lab.train("sounded"))
            lab.start()
            eventually(checks)
            made.append(eventually(lambda: (d := lab.status().decision).reason == "start" and d))
    with Run(tmp_path) as run:
        stored = list(run.decisions())
        assert len(list(run.setups())) == 2
    assert [decision["step"] for decision in stored] == [0, 1, 2, 3]
    assert all(
        kept.items() >= decision.items() for kept, decision in zip(stored, made, strict=True)
    )


def test_with_iq_a_daemon_keeps_captures_and_calibrations(tmp_path):
    config = BenchConfig.of(
        array=SMALL,
        records={"folder": tmp_path / "run", "iq": True},
        calibration={"file": tmp_path / "calibration.json"},
    )
    with in_thread(config) as status, Client(status["control"], PATIENCE_S) as lab:
        shots = [lab.capture(40)]
        lab.train("sounded")
        shots.append(lab.capture(50))
        dwells = lab.calibrate(0)["dwells"]
    with Run(tmp_path / "run") as run:
        loose = [dwell for dwell in run.dwells() if dwell["step"] is None]
        assert [dwell["stage"] for dwell in loose] == ["capture"] * 2 + ["calibration"] * dwells
        for dwell, shot in zip(loose, shots, strict=False):
            assert dwell["pixels"] == shot.pixels
            np.testing.assert_array_equal(run.samples(dwell), shot.samples)
    accctl("export", tmp_path / "run", tmp_path / "dwells.npz", "--table", "dwells")
    assert np.load(tmp_path / "dwells.npz")["samples"][0] == 40


def test_a_fault_marks_only_the_training_that_it_fell_in(tmp_path):
    class Troubled(Observer):
        def on_dwell(self, dwell):
            if dwell.stage == "check":
                bench.report("during", "")

    session = Session(BenchConfig.of(array=SMALL, records={"folder": tmp_path}))
    with session.opened() as bench:
        trainer = session.trainer
        bench.report("idle", "")
        trainer.train("sounded")
        bench.report("idle", "")
        bench.observers.append(Troubled())
        trainer.train("sounded")
    with Run(tmp_path) as run:
        assert [fault["step"] for fault in run.faults()] == [None, None, 1]


@pytest.fixture
def first_format(tmp_path):
    return shutil.copytree(ROOT / "tests/stored/run-1", tmp_path / "run")


def test_format_one_opens_whole(first_format):
    with Run(first_format) as run:
        decisions, dwells = list(run.decisions()), list(run.dwells())
        assert [(d["step"], d["strategy"], d["label"]) for d in decisions] == [
            (0, "sounded", "door"),
            (1, "two-stage", "door"),
        ]
        assert len(dwells) == sum(decision["dwells"] for decision in decisions)
        assert {run.samples(dwell).shape for dwell in dwells} == {(2, 32), (2, 128)}
        again = replay(run, 0, None)
    assert again["choice"]["pixels"] == decisions[0]["pixels"]
    assert again["dwells"][-1]["again"]["sum_rate"] == pytest.approx(
        decisions[0]["sum_rate"], rel=0.02
    )


def test_a_newer_format_is_refused_by_name(first_format):
    with closing(sqlite3.connect(first_format / "run.sqlite")) as database:
        database.execute("PRAGMA user_version = 3")
    for attempt in (lambda: Run(first_format), lambda: record(first_format, array=SMALL)):
        with pytest.raises(InputError, match="run format 3, and this accctl reads up to 2"):
            attempt()
