"""What `accctl init` writes, and the notice of keys that an objective ignores."""

import re

import numpy as np
import pytest

from accctl import BenchConfig, InputError
from accctl.bench.devices import make_frontend
from accctl.objectives.ignored import notice
from accctl.objectives.rate.estimators import make_pilots
from accctl_drivers.frontends import vendor
from tests.sizes import long
from tests.support import ROOT, SMALL, accctl, training, write_bench

INIT = BenchConfig.load(ROOT / "accctl/cli/bench.toml")
ANGLE = {"objective": "angle", "strategy": "adaptive"}


@pytest.mark.parametrize("users", [2, 3, 10, 16])
def test_the_offset_comb_puts_images_midway(users):
    plain = make_pilots(BenchConfig.of(array=SMALL), users).tones_hz
    tones = make_pilots(INIT.changed({"pilots.users": users}), None).tones_hz
    spacing = 0.8e6 / (users + users % 2)
    assert tones == pytest.approx(plain + spacing / 4)
    assert np.abs(tones[:, None] + tones).min() == pytest.approx(spacing / 2)


def test_the_simulated_users_send_the_offset_comb():
    tables = {"pilots": {"users": 2, "comb": "offset"}, "sim": {"snr_db": 20}}
    with training(array=SMALL, **tables) as (trainer, _):
        assert trainer.train("fixed")["tones_hz"] == pytest.approx([-100e3, 300e3], abs=200)


def test_init_is_safe_with_gnuradio():
    keys = {"frontend.driver": "gnuradio", "frontend.address": "tcp://127.0.0.1:5600"}
    assert make_frontend(INIT.changed(keys))._exact
    with pytest.raises(InputError, match="exact_rate"):
        make_frontend(INIT.changed(keys | {"frontend.options": {"exact_rate": "maybe"}}))


@pytest.mark.parametrize("driver", ["soapy", "uhd"])
def test_init_suits_the_other_drivers(driver, monkeypatch):
    monkeypatch.setattr(vendor, "pythons", lambda *_: [])  # nothing is opened
    config = INIT.changed({"frontend.driver": driver, "frontend.address": "serial=1"})
    make_frontend(config)
    with pytest.raises(InputError, match="leed_s"):
        make_frontend(config.changed({"frontend.options": {"exact_rate": True, "leed_s": 1}}))


def test_every_example_of_a_stream_is_safe():
    folders = "docs", "examples", "deploy", "accctl/cli/kinds"
    files = [path for name in folders for path in (ROOT / name).glob("*.*")]
    texts = [path.read_text() for path in [ROOT / "README.md", *files]]
    tables = [t for text in texts for t in re.findall(r'(?m)^ *driver = "gnuradio"(?:\n.+)*', text)]
    assert len(tables) >= 3
    assert all("exact_rate = true" in table for table in tables)


@pytest.mark.parametrize(
    ("tables", "ignored"),
    [
        ({"angles": {"snapshots": 1000}}, "angles.snapshots"),
        ({"angles": {"snapshots": 500}, "calibration": {"file": "c.json"}}, None),
        ({"sim": {"angles_deg": [3], "snr_db": 3}}, "sim.angles_deg"),
        ({"training": ANGLE, "pilots": {"users": 2}, "angles": {"sources": 2}}, "pilots.users"),
        ({"training": ANGLE, "online": {"drop": 0.1, "change": 0.1}}, "online.drop"),
    ],
)
def test_ignored_keys_are_named(tables, ignored):
    text = notice([BenchConfig.of(array=SMALL, **tables)])
    assert (text and text.partition(" ignores ")[2][:-1]) == ignored


def test_healthy_benches_get_no_notice():
    stored = [*(ROOT / "tests/stored/run-1/inputs").glob("bench-*"), ROOT / "deploy/bench.toml"]
    assert [notice([bench]) for bench in (INIT, *map(BenchConfig.load, stored))] == [None] * 4
    both = INIT.changed({"angles.sources": 2})
    assert notice([both, both.changed({"training.objective": "angle"})]) is None


@pytest.mark.parametrize(
    "command",
    [
        "train bench.toml",
        "compare bench.toml",
        "doctor bench.toml",
        "campaign run plan.toml --out run",
        long("study study.toml --out out --workers 1"),
    ],
)
def test_a_command_says_it_once(tmp_path, command):
    tables = {"pilots": {"users": 2}, "training": {"strategy": "fixed"}, "angles": {"sources": 2}}
    write_bench(tmp_path, **tables)
    (tmp_path / "plan.toml").write_text('bench = "bench.toml"\nrepeats = 2')
    (tmp_path / "study.toml").write_text('bench = "bench.toml"\ntrials = 2')
    done = accctl(*command.split(), cwd=tmp_path)
    assert done.stderr.count("objective ignores angles.sources.") == 1
    assert "ignores" not in done.stdout
