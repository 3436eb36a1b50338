import shutil
import sqlite3
from concurrent.futures import Future
from contextlib import closing, contextmanager
from functools import partial

import numpy as np
import pytest

from accctl.errors import InputError
from accctl_sim.studies import hall, paper, results, workers
from accctl_sim.studies.command import study
from tests.sizes import long
from tests.support import ROOT, SMALL, gaussian, write_bench

PLAN = 'bench = "bench.toml"\ntrials = 2\n[sweep]\n"sim.power_dbm" = [-10, 10]\n'


class Pool:
    """Runs a trial when its result is asked for, and is interrupted after `budget` of them."""

    budget, ran, meanwhile = None, 0, staticmethod(lambda: None)

    def submit(self, *call):
        future = Future()
        future.result = partial(self._run, *call)
        return future

    def _run(self, function, *arguments):
        if self.ran == self.budget:
            self.budget = None
            self.meanwhile()
            raise KeyboardInterrupt
        self.ran += 1
        return function(*arguments)


@pytest.fixture
def pool(monkeypatch):
    pool = Pool()
    monkeypatch.setattr(
        workers, "local", contextmanager(lambda _: (yield workers.Workers(pool.submit, 1)))
    )
    return pool


@pytest.fixture
def plan(tmp_path):
    np.save(tmp_path / "h.npy", gaussian(np.random.default_rng(0), SMALL["pixels"], 2))
    write_bench(tmp_path, pilots={"users": 2}, sim={"channel": "h.npy"})
    (tmp_path / "plan.toml").write_text(PLAN)
    return str(tmp_path / "plan.toml")


def interrupt(pool, after, *arguments, **keys):
    pool.budget = pool.ran + after
    with pytest.raises(KeyboardInterrupt):
        study(*arguments, **keys)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("kind", ["plan", long("paper"), "hall"])
def test_a_resume_gives_the_same_files_and_repeats_no_trial(
    kind, plan, pool, tmp_path, monkeypatch
):
    # Their own trials, but few of them, and no figures.
    monkeypatch.setattr(hall, "Grid", partial(hall.Grid, 32, 4, (2,), (1,), 1))
    monkeypatch.setattr(paper, "Grid", partial(paper.Grid, 24, 6, 2, (), (), (2,), (5,), ()))
    monkeypatch.setattr(hall, "write_figure", lambda *_: None)
    monkeypatch.setattr(paper, "write_figures", lambda *_: None)
    name, trials = (plan, None) if kind == "plan" else (kind, 1)
    study(name, tmp_path / "whole", trials)
    count, pool.ran = pool.ran, 0
    interrupt(pool, 1, name, tmp_path / "out", trials)
    interrupt(pool, count - 2, name, tmp_path / "out", trials)
    study(name, tmp_path / "out", trials)
    assert pool.ran == count
    assert contents(tmp_path / "out") == contents(tmp_path / "whole")
    assert set(contents(tmp_path / "out")) == {"trials.csv", "summary.csv"}


def test_what_a_kill_leaves_resumes_and_a_second_study_is_kept_out(plan, pool, tmp_path):
    def meanwhile():
        shutil.copytree(tmp_path / "out", tmp_path / "killed")  # nothing has been closed
        with pytest.raises(InputError, match="another study is writing"):
            study(plan, tmp_path / "out")

    pool.meanwhile = meanwhile
    interrupt(pool, 3, plan, tmp_path / "out")
    study(plan, tmp_path / "killed")
    assert pool.ran == 4


def test_an_interruption_among_the_files_resumes(plan, pool, tmp_path, monkeypatch):
    def first_only(path, rows, write=results.write_csv):
        write(path, rows)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(results, "write_csv", first_only)
        interrupt(pool, 99, plan, tmp_path / "out")
    first = (tmp_path / "out/trials.csv").read_bytes()
    study(plan, tmp_path / "out")
    assert (pool.ran, (tmp_path / "out/trials.csv").read_bytes()) == (4, first)
    assert (tmp_path / "out/summary.csv").exists()


def test_another_plan_a_newer_format_and_others_files_are_refused(plan, pool, tmp_path):
    out = tmp_path / "out"
    interrupt(pool, 1, plan, out)

    def refused(cause, name=plan, **keys):
        with pytest.raises(InputError, match=cause):
            study(name, out, **keys)

    refused("seed has changed", seed=5)
    refused("trials has changed", trials=3)
    refused("kind of study has changed", "hall")
    (out / "summary.csv").write_text("mine")
    refused("already holds summary")
    np.save(tmp_path / "h.npy", gaussian(np.random.default_rng(1), SMALL["pixels"], 2))
    refused("sim.channel has changed")
    (tmp_path / "plan.toml").write_text(PLAN.replace("-10, 10", "10, -10"))
    refused("sweep has changed")
    with closing(sqlite3.connect(out / "unfinished.sqlite")) as database:
        assert database.execute("SELECT count(*) FROM trials").fetchone() == (1,)
        database.execute("PRAGMA user_version = 2")
    refused("format 2.*upgrade")


def test_format_one_opens_and_is_left_as_it_is(plan, pool, tmp_path):
    out = shutil.copytree(ROOT / "tests/stored/study-1", tmp_path / "out")
    before = (out / "unfinished.sqlite").read_bytes()
    with pytest.raises(InputError, match="unfinished study with another plan"):
        study(plan, out)
    assert (out / "unfinished.sqlite").read_bytes() == before


def test_a_key_that_an_earlier_release_lacked_matters_only_once_it_is_set(plan, pool, tmp_path):
    interrupt(pool, 1, plan, out := tmp_path / "out")
    with closing(sqlite3.connect(out / "unfinished.sqlite")) as database, database:
        gone = database.execute("DELETE FROM plan WHERE key = 'sim.interferer_elevation_deg'")
        assert gone.rowcount == 1
    sim = {"channel": "h.npy"}
    write_bench(tmp_path, pilots={"users": 2}, sim=sim | {"interferer_elevation_deg": 5})
    with pytest.raises(InputError, match="interferer_elevation_deg has changed"):
        study(plan, out)
    write_bench(tmp_path, pilots={"users": 2}, sim=sim)
    study(plan, out)
    assert pool.ran == 4
