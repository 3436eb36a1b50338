"""Training over a band, on the simulator and through the emulator."""

import numpy as np
import pytest

from accctl_sim.emulator import Emulator
from tests.support import (
    PAPER,
    accctl_json,
    codes,
    gaussian,
    paper_rate,
    paper_sinr,
    patient,
    training,
    write_bench,
)
from tests.wideband.air import band_rate, swapped

HALL = {"scene": "hall", "frequency_offset_hz": 7e3, "chain_gain_db": 3, "chain_phase_deg": 180}
BAND_HZ = (np.arange(32) - 15.5) / 32 * 40e6


def wide(users=4, array=None, **sim):
    return {
        "array": array or {"pixels": 24, "chains": 6},
        "frontend": {"sample_rate_hz": 50e6},
        "pilots": {"users": users, "bandwidth_hz": 40e6},
        "sim": HALL | sim,
    }


@pytest.mark.endurance
@pytest.mark.parametrize(("seed", "slots"), [(1, 0), *((s, n) for s in (2, 3, 4) for n in (0, 48))])
def test_refined_nears_swaps_on_the_true_band_in_the_hall(seed, slots):
    with training(**wide(16, PAPER, seed=seed, sequence_slots=slots)) as (trainer, _):
        decision = trainer.train("refined")
        band = trainer.bench.simulator.true_band(BAND_HZ)
    rate = band_rate(band, decision["pixels"])
    starts = (decision["pixels"], decision["truth"]["best_pixels"])
    assert rate >= 0.97 * max(band_rate(band, swapped(band, start)) for start in starts)
    assert decision["sum_rate"] == pytest.approx(rate, rel=0.03)
    assert not decision["warnings"]
    assert bool(decision["sequenced"]) == bool(slots)


def test_a_subcarrier_of_the_hall_is_the_hall_at_that_frequency():
    tables, shift_hz = wide(), 15e6
    with training(**tables) as (trainer, _):
        found = trainer.bench.simulator.true_band(np.array([shift_hz]))[0]
    moved = {"carrier_hz": 3.5e9 + shift_hz, "spacing_wavelengths": 0.5 * (1 + shift_hz / 3.5e9)}
    with training(array=tables["array"] | moved, pilots={"users": 4}, sim=HALL) as (trainer, _):
        np.testing.assert_allclose(found, trainer.bench.simulator.true_channel(), rtol=1e-6)


@pytest.mark.parametrize(
    "sim",
    [{}, {"skew_samples": 4.0}, {"sequence_slots": 48}, {"sequence_slots": 9, "iq_swapped": True}],
    ids=str,
)
def test_a_sounding_foretells_the_rate_of_any_pixels(sim):
    with training(**wide(6, **sim)) as (trainer, log):
        decision = trainer.train("sounded")
        band = trainer.bench.simulator.true_band(np.array(decision["subcarriers_hz"]))
    for pixels in (range(0, 24, 4), range(9, 15)):
        assert band_rate(log.sounded, pixels) == pytest.approx(band_rate(band, pixels), rel=0.015)
    sinr = np.array([paper_sinr(h) for h in band[:, decision["pixels"]]])
    apart_db = np.array(decision["sinr_db_by_subcarrier"]) - 10 * np.log10(sinr.T)
    assert np.median(np.abs(apart_db)) < 0.3
    equal_db = 10 * np.log10(2 ** np.log2(1 + sinr).mean(axis=0) - 1)
    np.testing.assert_allclose(decision["sinr_db"], equal_db, atol=0.3)
    assert codes(decision) == ({"iq-swapped"} if "iq_swapped" in sim else set())
    assert bool(decision["sequenced"]) == ("sequence_slots" in sim)


@pytest.mark.parametrize(
    ("sim", "code", "right"),
    [
        ({"dc_db": 30}, None, True),
        ({"crosstalk_db": -25}, None, True),
        ({"noise_correlation": 0.3}, None, True),
        ({"snr_db": 50}, None, True),
        ({"image_db": -20}, "iq-imbalance", True),
        ({"iq_swapped": True}, "iq-swapped", True),
        ({"transient_db": 40, "transient_samples": 50}, "burst", True),
        ({"silent_users": [1]}, "silent-user", True),
        ({"dead_chains": [1]}, "dead-chain", False),
        ({"interferer_db": 15}, "interference", False),
        ({"spur_db": 25, "spur_hz": 3.3e6}, "interference", True),
        ({"spur_db": 8, "spur_hz": -7.12e6}, "interference", True),  # on a line
        ({"spur_db": 8, "spur_hz": 3.3e6}, None, True),  # between the lines
        ({"compression_db": 28}, "clipping", False),
        ({"clipping": True, "noise_dbfs": -20}, "clipping", False),
        ({"linewidth_hz": 30}, "unsteady-pilots", False),
    ],
    ids=str,
)
def test_a_flaw_is_corrected_or_named(sim, code, right):
    with training(**wide(**sim)) as (trainer, _):
        decision = trainer.train("fixed")
        rate = band_rate(trainer.bench.simulator.true_band(BAND_HZ), decision["pixels"])
    assert codes(decision) == ({code} if code else set())
    assert not right or decision["sum_rate"] == pytest.approx(rate, rel=0.02)


@pytest.mark.parametrize("strategy", ["two-stage", "greedy", "random"])
def test_every_strategy_reports_the_band(strategy):
    with training(**wide(3, {"pixels": 8, "chains": 3})) as (trainer, _):
        decision = trainer.train(strategy)
        rate = band_rate(trainer.bench.simulator.true_band(BAND_HZ), decision["pixels"])
    assert decision["sum_rate"] == pytest.approx(rate, rel=0.02)
    assert decision["truth"]["sum_rate"] == pytest.approx(rate, rel=0.01)
    assert not decision["warnings"]


def test_the_doctor_hears_each_user(tmp_path):
    report = accctl_json("doctor", write_bench(tmp_path, **wide(silent_users=[2])), status=1)
    failed = [one["check"] for one in report["findings"] if one["verdict"] != "ok"]
    assert failed == ["user 2"]


def test_a_file_with_subcarriers_is_measured_on_just_those(tmp_path):
    channel = 6 * gaussian(np.random.default_rng(0), 12, 3, 10)
    np.save(tmp_path / "h.npy", channel)
    options = ("--channel", tmp_path / "h.npy", "--axes", "pixels,users,subcarriers", "--chains", 4)
    decision = accctl_json("train", *options, "--strategy", "refined")
    rate = band_rate(channel.transpose(2, 0, 1), decision["pixels"])
    assert decision["truth"]["sum_rate"] == pytest.approx(rate, rel=1e-9)
    assert decision["sum_rate"] == pytest.approx(rate, rel=0.005)
    assert decision["dwells"] == 4  # no anchors


@pytest.mark.data
@pytest.mark.parametrize(
    ("name", "chains"), [("kuleuven/four_users_wideband.npz", 6), ("wifi/80mhz_4x4.npz", 3)]
)
def test_measured_bands_train(data, name, chains):
    options = ("--axes", "time,pixels,users,subcarriers", "--chains", chains, "--snr-db", 20)
    decision = accctl_json("train", "--channel", data / name, *options, "--strategy", "refined")
    channel = np.load(data / name)["channel"].astype(complex)
    band = (channel[0] * np.sqrt(100 / np.mean(np.abs(channel) ** 2))).transpose(2, 0, 1)
    rate = band_rate(band, decision["pixels"])
    assert decision["truth"]["sum_rate"] == pytest.approx(rate, rel=1e-6)
    assert decision["sum_rate"] == pytest.approx(rate, rel=0.005)
    assert not decision["warnings"]


@pytest.mark.parametrize("switch", ["open-ris", "sequencer"])
def test_real_drivers_carry_the_pilots(switch):
    pilots = {"users": 2, "bandwidth_hz": 80e3, "offset_ppm": 0.1, "samples": 4096}
    config = patient(
        array={"pixels": 256 if switch == "open-ris" else 32, "chains": 4},
        frontend={"sample_rate_hz": 1e5, "latency_s": 0.02},
        pilots=pilots,
        sim={"scene": "hall", "frequency_offset_hz": 300},
    )
    with Emulator(config, switch) as emulator, training(emulator.config) as (trainer, _):
        decision = trainer.train("fixed" if switch == "open-ris" else "sounded")
        rate = paper_rate(emulator.true_channel()[decision["pixels"]])  # so narrow a band is flat
    assert decision["sum_rate"] == pytest.approx(rate, rel=0.02)
    assert bool(decision["sequenced"]) == (switch == "sequencer")
