import csv
import os
import signal
import socket
import statistics
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import psutil
import pytest

from accctl.config.bench import BenchConfig
from accctl.errors import AccctlError, InputError
from accctl_sim.scenes import make_scene
from accctl_sim.studies import workers
from accctl_sim.studies.command import study
from tests.support import (
    PATIENCE_S,
    SMALL,
    accctl,
    accctl_json,
    command,
    eventually,
    paper_rate,
    write_bench,
)

PLAN = """
bench = "bench.toml"
trials = 3
seed = 7
[sweep]
training.strategy = ["two-stage", "sounded"]
"sim.power_dbm" = [-10, 10]
"""


def read(path):
    with path.open(newline="") as stream:
        return list(csv.DictReader(stream))


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    switch = {"driver": "serial", "port": folder / "no-board", "relay_file": "relays.sqlite"}
    write_bench(folder, pilots={"users": 3}, switch=switch)
    (folder / "plan.toml").write_text(PLAN)
    return folder / "plan.toml"


@pytest.fixture(scope="module")
def local(plan):
    """The folder and the printed object of a run on two local processes."""
    out = plan.parent / "local"
    return out, accctl_json("study", plan, "--out", out, "--workers", 2)


def test_rates_and_their_summary_agree_with_the_papers_formula(local):
    out, printed = local
    rows, summary = read(out / "trials.csv"), read(out / "summary.csv")
    assert (len(rows), len(summary)) == (12, 4)
    for row in rows:
        sim = {"seed": int(row["seed"]), "power_dbm": float(row["sim.power_dbm"])}
        config = BenchConfig.of(array=SMALL, pilots={"users": 3}, sim=sim)
        channel = make_scene(config).channel(0)
        chosen = [int(pixel) for pixel in row["pixels"].split()]
        assert float(row["sum_rate"]) == pytest.approx(paper_rate(channel[chosen]))
        best = max(paper_rate(channel[list(word.pixels)]) for word in config.build_codebook())
        assert float(row["best_sum_rate"]) == pytest.approx(best)
    for number, line in enumerate(summary):
        rates = [float(row["sum_rate"]) for row in rows[3 * number : 3 * number + 3]]
        assert float(line["sum_rate"]) == printed["summary"][number]["sum_rate"]
        assert float(line["sum_rate"]) == pytest.approx(statistics.mean(rates))
        assert float(line["sum_rate_se"]) == pytest.approx(statistics.stdev(rates) / np.sqrt(3))


def test_trials_are_paired_and_touch_no_device(plan, local):
    seeds = [row["seed"] for row in read(local[0] / "trials.csv")]
    assert len(set(seeds)) == 3
    assert seeds == seeds[:3] * 4
    assert not (plan.parent / "relays.sqlite").exists()


@pytest.mark.endurance
def test_one_worker_repeats_the_numbers_of_two(plan, local, tmp_path, capsys):
    study(str(plan), tmp_path, workers=1)
    assert (tmp_path / "trials.csv").read_bytes() == (local[0] / "trials.csv").read_bytes()
    assert f"{local[1]['summary'][0]['sum_rate']:.2f}" in capsys.readouterr().out


def test_results_are_not_overwritten(plan, local):
    with pytest.raises(InputError, match=r"already holds trials\.csv"):
        study(str(plan), local[0])


@pytest.mark.endurance
def test_a_dask_cluster_gets_the_local_numbers(plan, local, tmp_path):
    file = tmp_path / "scheduler.json"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
    with ExitStack() as stack:

        def start(program, *arguments):
            line = [sys.executable, "-m", f"distributed.cli.dask_{program}", *common, *arguments]
            line += ["--scheduler-file", file]
            process = subprocess.Popen(line, env=environment, stderr=subprocess.PIPE, text=True)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        for worker in [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]:
            address = next(line for line in worker.stderr if "Registered to:" in line).split()[-1]
        assert address.startswith("tcp://127.0.0.1:")
        done = accctl("study", plan, "--out", tmp_path, "--scheduler", address)
    assert "Cores: 2" in done.stderr
    for name in ("trials.csv", "summary.csv"):
        assert (tmp_path / name).read_bytes() == (local[0] / name).read_bytes()


def test_a_silent_scheduler_is_an_error_in_time(plan, tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        arguments = ["--out", tmp_path / "out", "--scheduler", address, "--timeout-s", 0.2]
        done = accctl("study", plan, *arguments, status=1)
    assert f"no Dask scheduler answers at {address}" in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("address", ["", "foo://x", "127.0.0.1:abc", "127.0.0.1:99999"])
def test_a_malformed_address_is_refused_before_connecting(plan, tmp_path, address):
    with pytest.raises(InputError, match="takes an address like"):
        study(str(plan), tmp_path, scheduler=address)


def test_without_dask_the_error_says_what_to_install(plan, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="pip install distributed"):
        study(str(plan), tmp_path, scheduler="127.0.0.1:0")


def test_a_dead_worker_is_an_error():
    with pytest.raises(AccctlError, match="a worker died"), workers.local(1) as pool:
        pool.submit(os._exit, 1).result()


@pytest.mark.endurance
@pytest.mark.parametrize("stop", ["ctrl-c", "kill"])
def test_no_worker_outlives_the_command(plan, tmp_path, stop):
    line = command("study", plan, "--out", tmp_path, "--trials", 100_000, "--workers", 2)
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True, process_group=0) as process:
        try:
            parent = psutil.Process(process.pid)
            # Two workers and multiprocessing's resource tracker, and Ctrl-C heeded again.
            eventually(
                lambda: len(parent.children()) == 3 and parent.children()[-1].cpu_times()[0] > 0.1
            )
            if stop == "ctrl-c":
                os.killpg(process.pid, signal.SIGINT)
            else:
                process.kill()
            # Workers share the pipe, so it ends only when all of them have.
            errors = process.communicate(timeout=PATIENCE_S)[1]
        finally:
            process.kill()
    assert process.returncode == (130 if stop == "ctrl-c" else -signal.SIGKILL)
    assert "Traceback" not in errors
    assert {path.stem for path in tmp_path.iterdir()} == {"unfinished"}
