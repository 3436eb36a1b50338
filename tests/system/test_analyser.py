"""Whole commands on a bench with a network analyser."""

import numpy as np
import pytest

from accctl import Client
from accctl.doctor import examine
from accctl.errors import InputError
from accctl.service.daemon import in_thread
from accctl.session import Session
from tests.drivers.frontends.analysers import OFFSETS_HZ, emulated
from tests.support import accctl, accctl_json, paper_rate, training


def true_rate(emulator, pixels, gain=1.0):
    return np.mean([paper_rate(gain * h[pixels]) for h in emulator.true_band(OFFSETS_HZ)])


@pytest.mark.parametrize(
    ("analyser", "size", "strategy"),
    [
        ("nanovna", 1, "two-stage"),
        ("rs-znb", 1, "refined"),
        ("keysight-pna", 2, "refined"),
        ("copper-mountain", 2, "exhaustive"),
    ],
)
def test_a_training_reports_the_true_rate_with_no_warning(analyser, size, strategy):
    with emulated(analyser, chains=size, users=size) as emulator:
        with training(emulator.config) as (trainer, _):
            decision = trainer.train(strategy)
        rate = true_rate(emulator, decision["pixels"])
        if size == 1:
            assert rate > 0.995 * max(true_rate(emulator, [pixel]) for pixel in range(8))
    assert decision["sum_rate"] == pytest.approx(rate, rel=0.005)
    assert decision["warnings"] == []


def test_the_link_budget_turns_s21_into_an_snr():
    with emulated("rs-znb") as emulator:
        options = emulator.config.frontend.options | {"link_budget_db": 60}
        with training(emulator.config.changed({"frontend.options": options})) as (trainer, _):
            decision = trainer.train("fixed")
        expected = true_rate(emulator, decision["pixels"], gain=0.1)
    assert decision["sum_rate"] == pytest.approx(expected, rel=0.005)


def test_a_sequencer_is_paced_by_the_host():
    with emulated("keysight-pna", "sequencer") as emulator:
        with training(emulator.config) as (trainer, _):
            decision = trainer.train("sounded")
    assert (decision["sequenced"], decision["warnings"]) == (0, [])


def test_a_recorded_training_replays_without_the_analyser(tmp_path):
    with emulated("keysight-pna", records={"folder": tmp_path / "run", "iq": True}) as emulator:
        decision = accctl_json("train", emulator.bench_path, "--strategy", "sounded")
        assert accctl("codebook", emulator.bench_path).stdout
    again = accctl_json("replay", tmp_path / "run")
    assert again["choice"]["pixels"] == decision["pixels"]
    assert again["dwells"][-1]["again"]["sum_rate"] == pytest.approx(decision["sum_rate"])


def test_the_daemon_trains_and_captures():
    with emulated("copper-mountain") as emulator, in_thread(emulator.config) as status:
        with Client(status["control"]) as lab:
            decision, shot = lab.train(), lab.capture(16)
        assert decision.sum_rate == pytest.approx(true_rate(emulator, list(decision.pixels)), 0.005)
    assert shot.samples.shape == (1, len(OFFSETS_HZ))


def complaints(config):
    findings = list(examine(config, lambda *_: None))
    return {one.check: one for one in findings if one.verdict != "ok"}, findings


def test_the_doctor_passes_a_healthy_bench():
    with emulated("nanovna") as emulator:
        wrong, findings = complaints(emulator.config)
    assert not wrong
    assert {"sweep", "link budget", "delay", "chain 0", "user 0"} <= {one.check for one in findings}


def test_the_doctor_names_what_is_dead():
    sim = {"dead_chains": [1], "silent_users": [0]}
    with emulated("rs-znb", chains=3, users=2, sim=sim) as emulator:
        assert set(complaints(emulator.config)[0]) == {"chain 1", "user 0"}


@pytest.mark.endurance
def test_the_doctor_sees_sweeps_that_begin_before_the_switch_has_settled():
    with emulated("rs-znb", sim={"settle_s": 0.2}) as emulator:
        wrong, _ = complaints(emulator.config.changed({"switch.settle_s": 0}))
    assert "raise switch.settle_s" in wrong["delay"].cure


def test_what_needs_a_radios_samples_says_so(tmp_path):
    with emulated("rs-znb", chains=2, calibration={"file": tmp_path / "gains.json"}) as emulator:
        with pytest.raises(InputError, match="takes a radio's samples"):
            Session(emulator.config.changed({"training.objective": "angle"})).prepare()
        done = accctl("calibrate", emulator.bench_path, "--angle-deg", 0, status=2)
    assert "takes a radio's samples" in done.stderr
