"""Grids, tables and missing entries, through the commands."""

import numpy as np
import pytest
from scipy.io import loadmat

from accctl import BenchConfig, InputError
from accctl_sim.drivers import SimFrontend
from accctl_sim.emulator import Emulator
from tests.campaign.test_campaign import take
from tests.support import (
    SMALL,
    accctl,
    accctl_json,
    gaussian,
    paper_rate,
    patient,
    training,
    write_bench,
)

SCATTERED_M = np.random.default_rng(3).uniform(-0.4, 0.4, (32, 2))
LINE_M = (np.arange(32) - 15.5) * 299_792_458 / 3.5e9 / 2
TABLE = SMALL | {"positions": "board.csv"}


def save(folder, positions_m, header="y_mm,z_mm"):
    np.savetxt(folder / "board.csv", positions_m * 1000, "%.9f", ",", header=header, comments="")
    return folder / "board.csv"


def test_a_table_of_a_line_gives_the_lines_decision(tmp_path):
    save(tmp_path, LINE_M, "y_mm")
    line, table = (
        accctl_json("train", write_bench(tmp_path, array=array, pilots={"users": 3}))
        for array in (SMALL, TABLE)
    )
    assert (table["pixels"], table["family"]) == (line["pixels"], line["family"])
    assert table["sinr_db"] == pytest.approx(line["sinr_db"], abs=1e-4)


def test_a_run_keeps_its_table_and_resumes_only_on_the_same(tmp_path):
    table, run = save(tmp_path, SCATTERED_M), tmp_path / "run"
    write_bench(tmp_path, array=TABLE, pilots={"users": 2}, training={"strategy": "greedy"})
    (plan := tmp_path / "plan.toml").write_text('bench = "bench.toml"\niq = true\n')
    assert take(plan, run) == take(plan, run) == 1
    save(tmp_path, SCATTERED_M[::-1])
    with pytest.raises(InputError, match=r"array.positions was board-"):
        take(plan, run)
    table.unlink()
    moved = run.rename(tmp_path / "moved")

    (bench,) = (moved / "inputs").glob("bench-*.toml")
    array = BenchConfig.load(bench).array
    kept_m = array.geometry.positions_wavelengths * array.wavelength_m
    np.testing.assert_allclose(kept_m[:, 1:], SCATTERED_M, atol=1e-11)
    replayed = accctl_json("replay", moved)
    assert all(dwell["again"] == dwell["recorded"] for dwell in replayed["dwells"])
    accctl("export", moved, tmp_path / "run.mat")
    assert loadmat(tmp_path / "run.mat")["pixels"].tolist() == [replayed["choice"]["pixels"]]


def test_options_describe_the_array_without_a_bench_file(tmp_path):
    np.save(tmp_path / "h.npy", 10 * gaussian(np.random.default_rng(0), 32, 2))
    table = save(tmp_path, LINE_M / 8, "y_mm")
    given = ("--channel", tmp_path / "h.npy", "--chains", 4)
    book = accctl_json("codebook", "--positions", table, "--carrier-hz", 28e9, "--chains", 4)
    assert book["size"] == accctl_json("codebook", "--pixels", 32, "--chains", 4)["size"]
    grid = write_bench(tmp_path, array=SMALL | {"rows": 4}, sim={"channel": "h.npy"})
    by_file, by_options = accctl_json("train", grid), accctl_json("train", *given, "--rows", 4)
    assert (by_options["pixels"], by_options["dwells"]) == (by_file["pixels"], by_file["dwells"])
    save(tmp_path, SCATTERED_M[:31])
    assert "31 for 32" in accctl("compare", *given, "--positions", table, status=2).stderr


def test_the_advice_on_missing_entries_works(tmp_path):
    channel = 10 * gaussian(np.random.default_rng(0), 32, 2)
    channel[[3, 17], 0], channel[[3, 17], 1] = np.nan, 1000
    np.save(tmp_path / "h.npy", channel)
    given = ("--channel", tmp_path / "h.npy", "--chains", 4, "--strategies", "sounded,greedy")
    assert "--dead-pixels 3,17" in " ".join(accctl("compare", *given, status=2).stderr.split())
    for decision in accctl_json("compare", *given, "--dead-pixels", "3,17")["decisions"]:
        assert not {3, 17} & set(decision["pixels"])
        rate = paper_rate(channel[decision["pixels"]])
        assert decision["truth"]["sum_rate"] == pytest.approx(rate)


def test_the_emulator_plays_a_grid_in_the_hall():
    pilots = {"users": 2, "samples": 1024}  # so many that no draw of the stream's noise decides
    tables = {"array": SMALL | {"rows": 4}, "sim": {"scene": "hall"}, "pilots": pilots}
    channel = SimFrontend(BenchConfig.of(**tables)).true_channel()
    with (
        Emulator(patient(**tables)) as emulator,
        training(emulator.config) as (trainer, _),
    ):
        decision = trainer.train("sounded")
    assert decision["sum_rate"] == pytest.approx(paper_rate(channel[decision["pixels"]]), rel=0.03)
