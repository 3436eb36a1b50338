"""Runs whose soundings have subcarriers."""

import base64
import csv
import re
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from scipy.io import loadmat

from accctl import BenchConfig, InputError
from accctl.files import Channel, write_channel
from accctl.records.export import export
from accctl.records.reader import Run
from accctl.records.replay import replay
from accctl.records.report import write_report
from accctl.records.sounded import run_channel
from accctl.session import Session
from accctl.storage.database import open_database
from tests.support import ROOT, accctl_json, gaussian, paper_rate, paper_sinr

ARRAY = {"pixels": 16, "chains": 4, "carrier_hz": 2.4e9}
OFFSETS_HZ = np.array([-9e6, -4e6, 0, 3e6, 9e6])
TRUE = 10 * gaussian(np.random.default_rng(0), 5, 16, 3)


def band_rate(band, pixels):
    return np.mean([paper_rate(channel[list(pixels)]) for channel in band])


def bench(folder, **tables):
    return BenchConfig.of(array=ARRAY, records={"folder": folder, "iq": True}, **tables)


def record(folder, *strategies, **tables):
    session = Session(bench(folder, **tables))
    with session.opened():
        return [session.trainer.train(strategy).as_map() for strategy in strategies]


def format_of(folder):
    with closing(sqlite3.connect(folder / "run.sqlite")) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


@pytest.fixture
def wide(tmp_path):
    write_channel(tmp_path / "wide.npz", Channel(TRUE[None], 2.4e9 + OFFSETS_HZ))
    return {"channel": tmp_path / "wide.npz"}


def test_a_sounding_keeps_its_subcarriers_and_replays(tmp_path, wide):
    (made,) = record(tmp_path / "run", "refined", sim=wide)
    with Run(tmp_path / "run") as run:
        ((_, sounded),) = run.soundings()
        np.testing.assert_array_equal(run.subcarriers_hz(0), OFFSETS_HZ)
        again = replay(run, 0, None)
    np.testing.assert_allclose(sounded, TRUE, atol=0.5)
    assert again["choice"]["pixels"] == made["pixels"]
    assert again["choice"]["sum_rate"] == pytest.approx(band_rate(sounded, made["pixels"]))
    assert [dwell["disagreement"] for dwell in again["dwells"]] == [None] * made["dwells"]

    np.testing.assert_array_equal(
        run_channel(tmp_path / "run", 0).frequencies_hz, 2.4e9 + OFFSETS_HZ
    )
    taken = accctl_json(
        "train", "--channel", tmp_path / "run", "--chains", 5, "--record", tmp_path / "second"
    )
    assert taken["subcarriers_hz"] == pytest.approx(OFFSETS_HZ)
    assert taken["truth"]["sum_rate"] == pytest.approx(band_rate(sounded, taken["pixels"]))
    shutil.rmtree(tmp_path / "run")
    (copied,) = (tmp_path / "second/inputs").glob("bench-*.toml")
    assert accctl_json("train", copied)["sinr_db"] == taken["sinr_db"]


def test_wideband_pilots_replay(tmp_path):
    tables = {
        "pilots": {"users": 2, "bandwidth_hz": 20e6},
        "frontend": {"sample_rate_hz": 25e6},
        "sim": {"scene": "hall"},
    }
    (made,) = record(tmp_path, "sounded", **tables)
    with Run(tmp_path) as run:
        again = replay(run, 0, None)
        assert run.subcarriers_hz(0).tolist() == made["subcarriers_hz"]
    assert again["choice"]["sum_rate"] == pytest.approx(made["truth"]["sum_rate"], rel=0.03)
    assert again["dwells"][-1]["again"]["sum_rate"] == pytest.approx(made["sum_rate"], rel=1e-3)


def test_a_run_of_format_one_goes_on_into_format_two(tmp_path, wide):
    folder = shutil.copytree(ROOT / "tests/stored/release-0.1/run", tmp_path / "run")
    with Run(folder) as run:
        before = list(run.decisions()), list(run.dwells())
    first = len(before[0])
    record(folder, "sounded", pilots={"users": 2})
    assert format_of(folder) == 1
    record(folder, "sounded", sim=wide)
    record(folder, "sounded", pilots={"users": 2})
    with pytest.raises(InputError, match="run format 2, and this accctl reads up to 1"):
        open_database(folder / "run.sqlite", "run", 0x61636372, 1)  # as released versions do
    with Run(folder) as run:
        assert list(run.decisions())[:first] == before[0]
        assert list(run.dwells())[: len(before[1])] == before[1]
        flat, band, last = (channel for _, channel in run.soundings())
        export(run, tmp_path / "all.npz")
        export(run, tmp_path / "all.mat")
    assert (flat.shape, band.shape, last.shape) == ((16, 2), (5, 16, 3), (16, 2))
    for arrays in np.load(tmp_path / "all.npz"), loadmat(tmp_path / "all.mat"):
        assert arrays["format_version"] == 2
        np.testing.assert_array_equal(arrays["soundings"][1], band)
        np.testing.assert_array_equal(arrays["soundings"][0, 0, :, :2], flat)
        assert np.isnan(arrays["soundings"][0, 1:]).all()
        np.testing.assert_array_equal(
            arrays["sounding_subcarriers_hz"][:2], [[0, *[np.nan] * 4], OFFSETS_HZ]
        )


def test_a_wide_sounding_waits_out_a_lock(tmp_path, wide):
    folder, session = tmp_path / "run", Session(bench(tmp_path / "run", sim=wide))
    with closing(sqlite3.connect(":memory:")) as other:
        with session.opened():
            other.execute("ATTACH ? AS run", (str(folder / "run.sqlite"),))
            other.execute("BEGIN IMMEDIATE")
            sounded = session.trainer.train("sounded").choice.sounded
        with Run(folder) as run:
            np.testing.assert_array_equal(next(run.soundings())[1], sounded)
    assert format_of(folder) == 1
    record(folder, sim=wide)
    assert format_of(folder) == 2
    with Run(folder) as run:
        np.testing.assert_array_equal(next(run.soundings())[1], sounded)


def test_the_export_and_the_report_cover_the_band(tmp_path, wide):
    (made,) = record(tmp_path / "run", "sounded", sim=wide)
    with Run(tmp_path / "run") as run:
        export(run, tmp_path / "band.csv", "subcarriers")
        export(run, tmp_path / "band.npz", "subcarriers")
        write_report(run, tmp_path / "report.html")
        ((_, sounded),) = run.soundings()
    with (tmp_path / "band.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 15
    for row in rows:
        channel = TRUE[OFFSETS_HZ.tolist().index(float(row["subcarrier_hz"])), made["pixels"]]
        sinr = paper_sinr(channel)[int(row["user"])]
        assert float(row["sinr_db"]) == pytest.approx(10 * np.log10(sinr), abs=0.5)
    assert np.load(tmp_path / "band.npz")["sinr_db"].tolist() == [float(r["sinr_db"]) for r in rows]

    page = (tmp_path / "report.html").read_text()
    images = dict(re.findall(r'alt="([^"]*)" src="data:image/svg\+xml;base64,([^"]*)"', page))
    assert "User 2" in base64.b64decode(images["SINR over frequency in step 0"]).decode()
    best = max(band_rate(sounded, range(start, start + 4)) for start in range(13))
    landscape = images["The rate of every codeword on the last sounded channel"]
    assert f"CA (compact): best {best:.1f}" in base64.b64decode(landscape).decode()


def test_format_two_opens_whole(tmp_path):
    """A simulated analyser's soundings of (subcarrier + 1) * (pixel + 1) * j ** station."""
    folder = shutil.copytree(ROOT / "tests/stored/run-2", tmp_path / "run")
    with Run(folder) as run:
        assert [decision["label"] for decision in run.decisions()] == ["door", "window"]
        assert not any(dwell["disagreement"] for dwell in replay(run, 1, None)["dwells"])
    channel = run_channel(folder, None)
    assert channel.frequencies_hz.tolist() == [3.49e9, 3.5e9, 3.51e9]
    expected = np.einsum("f,m,k->fmk", [1, 2, 3], [1, 2, 3, 4], [1, 1j])
    np.testing.assert_allclose(channel.values[0], expected, atol=0.3)


def test_a_cut_sounding_is_named(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/run-2", tmp_path / "run")
    with closing(sqlite3.connect(folder / "run.sqlite")) as database, database:
        database.execute("UPDATE soundings SET channel = substr(channel, 65) WHERE step = 1")
    with pytest.raises(InputError, match=r"run\.sqlite is damaged: the sounding of step 1"):
        run_channel(folder, None)
