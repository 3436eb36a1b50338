"""Results of an objective that is not installed here, shown by the default display."""

import csv
import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from types import SimpleNamespace

import msgpack
import numpy as np
import pytest

from accctl.cli import decisions, remote
from accctl.client.results import Event
from accctl.objectives import display_of
from accctl.records import report
from accctl.records.export import export
from accctl.records.reader import Run
from accctl_sim.studies import command as study
from tests.support import ROOT

STORED = ROOT / "tests/stored/run-1"
OF_RATES = ("sum_rate", "sum_rate_error", "sinr_db", "noise", "tones_hz", "combiners", "peaks")
# `noise` is a list for rates.
OWN = {"utility": -0.00125, "noise": 0.5, "lobes_db": [-3.0, -9.0], "verdict": "=quiet"}


def as_toy(measured):
    return {key: value for key, value in measured.items() if key not in OF_RATES} | OWN


@pytest.fixture
def run(tmp_path):
    """A stored run, rewritten as if the objective `quiet` had made it."""
    folder = shutil.copytree(STORED, tmp_path / "run")
    with closing(sqlite3.connect(folder / "run.sqlite")) as database, database:
        for step, text in database.execute("SELECT step, decision FROM decisions").fetchall():
            made = as_toy(json.loads(text)) | {"objective": "quiet", "truth": {"utility": -0.002}}
            made |= dict.fromkeys(["sum_rate", "sinr_db", "angles_deg"])
            change = "UPDATE decisions SET decision = ? WHERE step = ?"
            database.execute(change, (json.dumps(made), step))
        for number, event in database.execute("SELECT id, event FROM dwells").fetchall():
            packed = msgpack.packb(as_toy(msgpack.unpackb(event)))
            database.execute("UPDATE dwells SET event = ? WHERE id = ?", (packed, number))
    with Run(folder) as run:
        yield run


def test_the_terminal_shows_its_utility(run, capsys):
    decision = next(run.decisions())
    decisions.show(decision, {"pixels": 32})
    decisions.side_by_side([decision])
    text = capsys.readouterr().out
    assert "Utility:   -0.00125 (quiet)" in text
    assert "the utility is -0.002." in text
    assert text.split()[-2:] == ["-0.00125", "-0.002"]
    assert "bit/s" not in text.lower()
    assert decisions.one_line(decision).startswith("utility -0.00125 on ")


@pytest.mark.parametrize("table", ["decisions", "dwells"])
def test_its_own_keys_follow_the_usual_columns(run, tmp_path, table):
    with Run(shutil.copytree(STORED, tmp_path / "rates")) as rates:
        export(rates, tmp_path / "usual.csv", table)
    export(run, tmp_path / "toy.csv", table)
    export(run, tmp_path / "toy.npz", table)
    usual, toy = (
        list(csv.DictReader((tmp_path / name).read_text().splitlines()))
        for name in ("usual.csv", "toy.csv")
    )
    assert list(toy[0]) == list(dict.fromkeys([*usual[0], *sorted(OWN)]))
    assert [toy[0][key] for key in OWN] == ["-0.00125", "0.5", " -3.0 -9.0", "'=quiet"]
    assert toy[0]["sum_rate"] == ""
    with np.load(tmp_path / "toy.npz") as arrays:
        assert {key: arrays[key][0].tolist() for key in OWN} == OWN


def test_the_report_plots_its_utility(run, tmp_path):
    report.write_report(run, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "Utility (quiet) at each step" in page
    assert ">-0.001250<" in page
    assert "The search in step" in page
    assert "Sum rate" not in page


@pytest.mark.parametrize("shown", [report._shown, study._figure])
def test_a_tiny_utility_is_not_rounded_to_zero(shown):
    assert "-3.210e-09" in shown(-3.21e-9, 4e-11)


def test_replay_compares_every_key():
    agrees = display_of("quiet").agrees
    assert agrees(OWN, OWN | {"utility": -0.0012501})
    assert not agrees(OWN, OWN | {"utility": -0.00126})
    assert not agrees(OWN, OWN | {"lobes_db": [-3.0]})


def test_watch_gives_a_restarted_daemons_dwells_its_new_objective():
    sent = [
        Event("dwell", {"number": 7}, 0, False),
        Event("dwell", {"number": 0}, 0, True),
        Event("status", {"objective": "quiet", "decision": None}, 0, False),
    ]
    followed = remote._followed(SimpleNamespace(get=lambda _: sent.pop(0)), "angle")
    assert next(followed) == ("dwell", {"number": 7}, "angle")
    assert next(followed) == ("dwell", {"number": 0}, "quiet")


def test_no_display_loads_numerical_code():
    script = """
import sys
from accctl.objectives import display_of
assert len({type(display_of(name)) for name in ("sum-rate", "angle", "quiet")}) == 3
assert not {"numpy", "numba"} & sys.modules.keys()
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=60).returncode == 0
