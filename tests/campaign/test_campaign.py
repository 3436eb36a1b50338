import csv
import json
import os
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from itertools import pairwise

import numpy as np
import pytest
import tomli_w
from sigmf import sigmffile

from accctl import AccctlError, BenchConfig, InputError
from accctl.bench.bench import Bench
from accctl.bench.observer import Observer
from accctl.calibration.calibrator import Calibrator
from accctl.campaign.costs import costs
from accctl.campaign.plan import Plan
from accctl.campaign.runner import Campaign
from accctl.records.reader import Run
from accctl_sim.emulator import Emulator
from tests.sizes import long
from tests.support import (
    PATIENCE_S,
    ROOT,
    SMALL,
    accctl,
    accctl_json,
    command,
    eventually,
    patient,
    started,
    write_bench,
)

KILLS = int(os.environ.get("ACCCTL_TEST_KILLS", 20))
SWEEP = {"training.strategy": ["sounded", "two-stage", "random"]}


def write_plan(folder, sim=None, **keys):
    write_bench(folder, pilots={"users": 2}, training={"draws": 20}, sim=sim or {})
    (folder / "plan.toml").write_text(tomli_w.dumps({"bench": "bench.toml"} | keys))
    return folder / "plan.toml"


def take(plan, out, observer=None):
    return Campaign(Plan(plan), out, observer or Observer(), print).run(lambda done, total: None)


def steps_in(folder):
    with suppress(InputError), Run(folder) as run:
        return len(list(run.decisions()))
    return 0


def timeless(folder):
    with Run(folder) as run:
        varying = ("seconds", "decided_ns", "setup")
        return [{k: v for k, v in d.items() if k not in varying} for d in run.decisions()]


@pytest.mark.parametrize(("kills", "repeats"), [(2, 2), long(KILLS, 4 * KILLS)])
@pytest.mark.timeout(1800)
def test_kills_at_random_moments_lose_and_double_nothing(tmp_path, kills, repeats):
    sim = {"settle_s": 2e-5, "frequency_offset_hz": 3e4}
    # The last station waits for the file `go`, so no run can finish before it is killed.
    waiting = f"until [ -e '{tmp_path}/go' ] || ! kill -0 $PPID; do sleep 0.05; done"
    stations = [{"label": "first"}, {"label": "last", "run": ["sh", "-c", waiting]}]
    plan = write_plan(tmp_path, sim, repeats=repeats, iq=True, sweep=SWEEP, stations=stations)
    out, rng = tmp_path / "killed", np.random.default_rng(0)
    for _ in range(kills):
        before, starting = steps_in(out), rng.random() < 0.2
        with started("campaign", "run", plan, "--out", out) as (process, _):
            if not starting:
                eventually(lambda before=before: steps_in(out) > min(before, 3 * repeats - 1))
            time.sleep(rng.uniform(0, 0.3 if starting else 0.08))
            process.kill()
        assert process.returncode == -signal.SIGKILL
    (tmp_path / "go").touch()
    assert take(plan, out) == take(plan, tmp_path / "whole") == 6 * repeats
    assert timeless(out) == timeless(tmp_path / "whole")

    with Run(out) as killed, Run(tmp_path / "whole") as whole:
        lengths = {}
        for one, other in zip(killed.dwells(), whole.dwells(), strict=True):
            assert np.array_equal(killed.samples(one), whole.samples(other))
            lengths[one["iq"]] = one["iq_start"] + one["samples"]
    files = {f"iq/{path.name}": path.stat().st_size for path in (out / "iq").iterdir()}
    assert len(files) == 2 * len(lengths)
    assert all(files[f"{name}.sigmf-data"] == 8 * 4 * length for name, length in lengths.items())


def test_steps_come_in_a_fixed_order_and_export(tmp_path):
    script = "import sys; open('moves', 'a').write(sys.argv[1] + '|')"
    stations = [
        {
            "label": "=left",
            "run": [sys.executable, "-c", script, "a b; $HOME"],
            "set": {"sim.seed": 7},
        },
        {"label": "right", "wait": "Turn it [bold]by hand"},
    ]
    plan = write_plan(
        tmp_path, repeats=2, stations=stations, sweep={"pilots": {"samples": [64, 128]}}
    )
    run = ["campaign", "run", plan, "--out", tmp_path / "run"]
    assert "input is closed" in accctl(*run, input="", status=1).stderr
    assert "Turn it [bold]by hand" in accctl(*run, input="\n").stderr
    assert (tmp_path / "moves").read_text() == "a b; $HOME|"
    assert [
        (d["label"], d["settings"]["pilots.samples"], d["repeat"])
        for d in timeless(tmp_path / "run")
    ] == [
        (label, samples, repeat)
        for label in ("=left", "right")
        for samples in (64, 128)
        for repeat in (0, 1)
    ]
    accctl("export", tmp_path / "run", tmp_path / "decisions.csv")
    with (tmp_path / "decisions.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [int(row["step"]) for row in rows] == list(range(8))
    assert len({row["sum_rate"] for row in rows}) == 8


def test_ctrl_c_finishes_the_step_and_a_second_writer_is_refused(tmp_path):
    plan, out = write_plan(tmp_path, repeats=100_000), tmp_path / "run"
    with subprocess.Popen(
        command("campaign", "run", plan, "--out", out), stderr=subprocess.PIPE
    ) as process:
        try:
            eventually(lambda: steps_in(out), 100)
            with pytest.raises(InputError, match="another process is writing"):
                take(plan, out)
        finally:
            process.send_signal(signal.SIGINT)
        assert b"same command resumes" in process.communicate(timeout=PATIENCE_S)[1]
    with Run(out) as run:
        assert None not in {dwell["step"] for dwell in run.dwells()}


def test_a_run_without_a_dwell_takes_any_plan_and_format_one_resumes(tmp_path):
    plan = write_plan(tmp_path, stations=[{"run": [sys.executable, "-c", "exit(3)"]}])
    with pytest.raises(AccctlError, match="failed with status 3"):
        take(plan, tmp_path / "run")
    assert take(write_plan(tmp_path), tmp_path / "run") == 1
    stored = shutil.copytree(ROOT / "tests/stored", tmp_path / "stored")
    assert take(stored / "plan-1.toml", stored / "run-1") == 2


def test_a_changed_plan_bench_or_file_is_refused(tmp_path):
    np.save(tmp_path / "h.npy", np.ones((32, 2)))
    sim, out = {"channel": "h.npy"}, tmp_path / "run"
    take(write_plan(tmp_path, sim), out)
    with pytest.raises(InputError, match="repeats was the default, and is now 2"):
        take(write_plan(tmp_path, sim, repeats=2), out)
    with pytest.raises(InputError, match=r"sim.seed was the default, and is now 2"):
        take(write_plan(tmp_path, sim | {"seed": 2}), out)
    assert take(write_plan(tmp_path, sim | {"seed": 1}, label="renamed"), out) == 1
    np.save(tmp_path / "h.npy", 2 * np.ones((32, 2)))
    with pytest.raises(InputError, match=r"sim.channel was h-"):
        take(tmp_path / "plan.toml", out)
    with pytest.raises(InputError, match="holds other files"):
        take(tmp_path / "plan.toml", tmp_path)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"sweep": {"training.stratgy": ["a"]}}, "did you mean 'strategy'"),
        ({"sweep": {"training.strategy": ["sounded", "sonded"]}}, "did you mean 'sounded'"),
        ({"sweep": {"strategy": ["sounded"]}}, "not a key like"),
        ({"sweep": {"sim.seed": []}}, "at least 1"),
        ({"sweep": {"records.iq": [True]}}, "cannot change within a campaign"),
        ({"repeats": 10**9}, "past the limits"),
        ({"stations": [{"run": "turn 30"}]}, "stations.run"),
        ({"stations": [{"lable": "x"}]}, "did you mean 'label'"),
    ],
)
def test_a_wrong_plan_is_refused_before_any_step(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        costs(Plan(write_plan(tmp_path, **keys)))


def test_a_dry_run_brackets_the_real_cost_and_steps_keep_their_interval(tmp_path):
    plan = write_plan(tmp_path, repeats=3, iq=True, interval_s=0.1, sweep=SWEEP)
    said = accctl_json("campaign", "run", plan, "--out", tmp_path / "run", "--dry-run")
    assert not (tmp_path / "run").exists()
    began_ns = time.time_ns()
    take(plan, tmp_path / "run")
    with Run(tmp_path / "run") as run:
        dwells = list(run.dwells())
    size = sum(path.stat().st_size for path in (tmp_path / "run").rglob("*"))
    assert said["steps"] == 9
    assert said["dwells"][0] <= len(dwells) <= said["dwells"][1]
    assert said["disk_bytes"][0] <= size <= said["disk_bytes"][1]
    moves = sum(
        len(
            set(zip(a["pixels"], a["chains"], strict=True))
            ^ set(zip(b["pixels"], b["chains"], strict=True))
        )
        for a, b in pairwise(dwells)
    )
    assert said["relay_operations"][0] <= moves <= said["relay_operations"][1]
    assert dwells[-1]["captured_ns"] - began_ns > 0.8e9


def test_a_full_disk_stops_the_run_with_everything_earlier_intact(tmp_path):
    plan, out = write_plan(tmp_path, repeats=30), tmp_path / "run"
    take(plan, tmp_path / "whole")  # first, so that no compiled code has to be written below

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))

    assert (
        "disk full"
        in accctl("campaign", "run", plan, "--out", out, status=1, preexec_fn=little_room).stderr
    )
    saved = timeless(out)
    assert saved == timeless(tmp_path / "whole")[: len(saved)] != []
    take(plan, out)
    assert timeless(out) == timeless(tmp_path / "whole")


def test_a_deleted_folder_stops_the_run(tmp_path):
    class Deleter(Observer):
        def on_training(self, stream):
            if stream == 2:
                shutil.rmtree(tmp_path / "run")

    with pytest.raises(AccctlError, match="moved, replaced or deleted"):
        take(write_plan(tmp_path, repeats=5), tmp_path / "run", Deleter())


def test_a_copy_without_its_wal_file_is_not_written_over(tmp_path):
    class Copier(Observer):
        def on_training(self, stream):
            if stream == 3:
                lost = shutil.ignore_patterns("*-wal", "*-shm")
                shutil.copytree(tmp_path / "run", tmp_path / "copy", ignore=lost)

    plan = write_plan(tmp_path, repeats=4, iq=True)
    take(plan, tmp_path / "run", Copier())
    for attempt in (Run, lambda folder: take(plan, folder)):
        with pytest.raises(InputError, match="-wal"):
            attempt(tmp_path / "copy")
    assert len(list((tmp_path / "copy/iq").iterdir())) == 6


def test_the_benchs_iq_and_a_stations_calibration_count(tmp_path):
    tables = {"records": {"iq": True}, "calibration": {"file": "c.json"}}
    bench = write_bench(tmp_path, training={"strategy": "sounded"}, **tables)
    ids = []
    for name in ("next.json", "c.json"):
        calibrator = Calibrator(hardware := Bench(BenchConfig.load(bench)))
        with hardware:
            ids.append(calibrator.measure(0, None)["id"])
        (tmp_path / "c.json").rename(tmp_path / name)
    stations = [{}, {"run": ["cp", "next.json", "c.json"]}]
    (tmp_path / "plan.toml").write_text(tomli_w.dumps({"bench": bench.name, "stations": stations}))
    take(tmp_path / "plan.toml", tmp_path / "run")
    assert [step["calibration"]["id"] for step in timeless(tmp_path / "run")] == ids[::-1]
    assert (tmp_path / "run/iq/part-000001.sigmf-data").exists()


def test_an_unplugged_board_is_survived_and_its_step_marked(tmp_path):
    class Unplugger(Observer):
        decisions = 0

        def on_decision(self, decision):
            self.decisions += 1
            if self.decisions == 2:
                emulator.unplug()

        def on_fault(self, fault):
            if self.decisions == 2 and "no such port" in fault.message:
                emulator.plug()

    scene = patient(pilots={"users": 2}, training={"strategy": "sounded"})
    with Emulator(scene) as emulator:
        plan = tmp_path / "plan.toml"
        plan.write_text(f"bench = {json.dumps(str(emulator.bench_path))}\nrepeats = 4\niq = true\n")
        assert take(plan, tmp_path / "run", Unplugger()) == 4
    with Run(tmp_path / "run") as run:
        assert {fault["step"] for fault in run.faults() if fault["code"] == "link-lost"} == {2}
        assert [decision["faults"] > 0 for decision in run.decisions()][2]
        assert "SerNo" in next(run.setups())["devices"]["switch"]
    again = accctl_json("replay", tmp_path / "run", "--step", 2)
    assert again["choice"]["pixels"] == again["recorded"]["pixels"]


def test_sigmf_reads_the_recordings(tmp_path):
    np.save(tmp_path / "ramp.npy", 1000.0 * np.arange(1, 33))
    write_bench(tmp_path, array=SMALL | {"wiring": "interleaved"}, sim={"channel": "ramp.npy"})
    (tmp_path / "plan.toml").write_text('bench = "bench.toml"\niq = true')
    take(tmp_path / "plan.toml", tmp_path / "run")
    recording = sigmffile.fromfile(tmp_path / "run/iq/part-000000")
    recording.validate()
    with closing(sqlite3.connect(tmp_path / "run/run.sqlite")) as database:
        masks = [mask for (mask,) in database.execute("SELECT mask FROM dwells ORDER BY id")]
        assert database.execute("PRAGMA journal_mode").fetchone() == ("wal",)
    assert [capture["accctl:mask"] for capture in recording.get_captures()] == masks
    for capture in recording.get_captures():
        pixels = np.flatnonzero(
            np.unpackbits(np.frombuffer(bytes.fromhex(capture["accctl:mask"]), "u1"))
        )
        levels = abs(recording.read_samples(capture["core:sample_start"], 256))
        np.testing.assert_allclose(levels[:, pixels % 4] - 1 - pixels, 0, atol=0.01)
