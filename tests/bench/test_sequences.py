"""Sequences on the simulator, whose clock makes every timing exact."""

import numpy as np
import pytest

from accctl import BenchConfig
from accctl.bench.batches import take
from accctl.bench.bench import Bench
from accctl.doctor import examine
from accctl.dsp import markers
from accctl.runner.online import OnlineLoop
from accctl.session import Session
from tests.sizes import long
from tests.support import PAPER, ROUGH, SMALL, codes, gaussian, paper_rate, training

BOARD = {"sequence_slots": 48, "wire_s": 8e-4, "pipeline_s": 2e-3, "compute_s": 2e-3}
HALL = BOARD | {"scene": "hall"}


def true_rate(trainer, pixels):
    return paper_rate(trainer.bench.simulator.true_channel()[list(pixels)])


def capture_of(rng, levels, length, start, contrast, chains=4):
    """Noise, with a signal of `levels[n]` times `contrast` in slot n; the last goes on."""
    slot = np.clip((np.arange(int(start + (len(levels) + 1) * length)) - start) // length, -1, None)
    powers = contrast * np.array([*levels, levels[-1], levels[-1]])[slot.astype(int)]
    noise, signal = gaussian(rng, 2, chains, len(slot))
    return (noise + np.sqrt(powers) * signal + 3).astype(np.complex64)


@pytest.mark.parametrize("seed", range(40))
def test_a_run_is_placed_within_its_margin_or_not_at_all(seed):
    rng = np.random.default_rng(seed)
    slots, count = markers.Slots(290, 256, 0), int(rng.integers(1, 47))
    length, start, contrast = 290 * rng.uniform(0.995, 1.005), rng.uniform(0, 900), 2.0**seed / 8
    levels = [0, *rng.uniform(0.3, 3, count), 0, rng.integers(2)]
    found = markers.find(capture_of(rng, levels, length, start, min(contrast, 1e6)), slots, count)
    if contrast < 16 and isinstance(found, markers.Missed):
        return
    assert abs(found.start - start - length) <= 16
    assert abs(found.start + count * found.length - start - (count + 1) * length) <= 16


@pytest.mark.parametrize(
    ("levels", "length"),
    [
        ([0, 1, 1, 1, 1, 1, 0, 1], 290),  # a slot too many
        ([0, 0, 1, 1, 1, 0, 1], 290),  # the first slot has faded
        ([0, 1, 1, 1, 1, 0, 1], 300),  # a wrong clock
        ([0, 1, 1, 1, 1, 0, 1, 1, 1, 1, 0, 1], 290),  # two runs
        ([1, 1, 1, 1, 1, 1, 1], 290),  # a board that did nothing
    ],
)
def test_what_is_not_the_run_is_not_taken_for_it(levels, length):
    samples = capture_of(np.random.default_rng(0), levels, length, 400, 100)
    assert isinstance(markers.find(samples, markers.Slots(290, 256, 0), 4), markers.Missed)


@pytest.mark.parametrize("earlier", [[], [0, 1, 2, 3]], ids=["open", "faded"])
def test_an_earlier_silence_and_the_first_marker_do_not_frame_a_run(tmp_path, earlier):
    sizes = np.arange(32.0) * (np.arange(32) > 3)  # a sample's size names its pixel
    np.save(tmp_path / "ramp.npy", 1000 * sizes)
    sim = {"sequence_slots": 48, "pipeline_s": 0.002, "channel": tmp_path / "ramp.npy"}
    sets = [list(range(first, first + 4)) for first in range(4, 24, 3)]
    with Bench(BenchConfig.of(array=SMALL, frontend={"sample_rate_hz": 1e6}, sim=sim)) as bench:
        list(take(bench, sets[:1], 64))
        bench.set(earlier)
        bench.simulator.advance(0.05)
        bench.set([28, 29, 30, 31])
        bench.simulator.advance(len(sets) * 200e-6)  # as long as the run's slots, at their shortest
        (snapshots,) = take(bench, sets, 64)
    for one, pixels in zip(snapshots, sets, strict=True):
        heard = np.abs(one.samples).mean(axis=1)
        assert heard / heard[0] == pytest.approx(sizes[pixels] / sizes[pixels[0]], rel=0.01)


@pytest.mark.parametrize("clock_error", [-0.005, 0.005])
@pytest.mark.parametrize(("slots", "settle_s"), [(48, 0), (5, 0), (500, 40e-6)])
def test_every_sample_of_a_slot_is_of_its_mask(tmp_path, clock_error, slots, settle_s):
    np.save(tmp_path / "ramp.npy", 100.0 * np.arange(1, 33))  # a sample's size names its pixel
    sim = BOARD | {"sequence_slots": slots, "clock_error": clock_error, "settle_s": settle_s}
    sim |= {"channel": tmp_path / "ramp.npy", "noise_dbfs": 0}
    sets = [np.random.default_rng(n).choice(32, 4, replace=False).tolist() for n in range(100)]
    with training(array=SMALL, sim=sim, switch={"settle_s": settle_s}) as (trainer, _):
        runs = [*take(trainer.bench, sets, 256), *take(trainer.bench, sets[:1], 1000)]
    snapshots = [snapshot for run in runs for snapshot in run]
    assert [list(one.pixels) for one in snapshots] == [sorted(one) for one in [*sets, sets[0]]]
    assert None not in {one.run for one in snapshots}
    for one in snapshots:
        assert np.abs(np.abs(one.samples).T / 100 - 1 - one.pixels).max() < 0.1


@pytest.mark.parametrize(
    ("strategy", "array", "slots"),
    [
        ("refined", PAPER, 48),
        ("sounded", PAPER, 10),
        ("sounded", PAPER | {"wiring": "blocks", "dead_pixels": [5]}, 48),
        ("greedy", SMALL, 4),
        ("two-stage", {"pixels": 64, "chains": 16}, 48),
    ],
)
def test_still_scenes_give_the_host_paced_rates(strategy, array, slots):
    rates = []
    for seed in range(4):
        sim = ROUGH | {"seed": seed, "frequency_offset_hz": 7e3, "clock_error": 0.005}
        for board in (BOARD | {"sequence_slots": slots}, {}):
            with training(array=array, sim=sim | board) as (trainer, _):
                decision = trainer.train(strategy)
            rates.append(true_rate(trainer, decision["pixels"]))
            assert decision["sum_rate"] == pytest.approx(rates[-1], rel=0.04)
            assert decision["sequenced"] == decision["dwells"] * bool(board)
            assert not codes(decision)
    assert np.mean(rates[::2]) >= 0.995 * np.mean(rates[1::2])


def test_a_soundings_table_is_loaded_once_and_its_age_is_its_delays():
    with training(array=PAPER, sim=BOARD) as (trainer, _):
        tables, load = [], trainer.bench.switch.load
        trainer.bench.switch.load = lambda routes: (tables.append(routes), load(routes))
        made = [trainer.train("refined") for _ in range(2)]
    assert [len(table) for table in tables] == [19, 1, 19, 1]
    assert (tables[0], tables[0][:1]) == (tables[2], tables[1])
    assert made[1]["age_s"] == pytest.approx(19 * 290e-6 + 2e-3 + 2e-3 + 8e-4, abs=5e-4)


def test_a_faint_signal_is_host_paced_and_says_so():
    with training(array=SMALL, pilots={"users": 2}, sim=BOARD | {"snr_db": -10}) as (trainer, _):
        decision = trainer.train("sounded")
    assert (decision["sequenced"], codes(decision)) == (0, {"host-paced"})
    assert "too faint" in decision["warnings"][0]["message"]
    assert decision["sum_rate"] == pytest.approx(true_rate(trainer, decision["pixels"]), rel=0.05)


def test_a_wrong_clock_is_named_and_sequences_can_be_turned_off():
    with training(array=PAPER, sim=BOARD | {"clock_error": 0.03}) as (trainer, _):
        assert "+3.0% off" in trainer.train("sounded")["warnings"][0]["message"]
    with training(array=SMALL, sim=BOARD, switch={"sequences": False}) as (trainer, _):
        decision = trainer.train("sounded")
    assert (decision["sequenced"], codes(decision)) == (0, set())


def test_angles_and_the_calibration_use_sequences(tmp_path):
    config = BenchConfig.of(
        array={"pixels": 32, "chains": 8},
        training={"objective": "angle", "strategy": "adaptive"},
        calibration={"file": tmp_path / "c.json"},
        sim=BOARD | {"angles_deg": [-20, 31], "snr_db": 10, "chain_phase_deg": 180},
    )
    with (session := Session(config)).opened() as bench:
        session.calibrator.measure(10.0, None)
        assert bench.sequences.played_s > 0
        decision = session.trainer.train().as_map()
    assert decision["angles_deg"] == pytest.approx([-20, 31], abs=0.1)
    assert (decision["sequenced"], codes(decision)) == (decision["dwells"], set())


def tracked(cycles, users=10, **sim):
    """Each decision's true rate over the fixed array's, and the decisions."""
    tables = {"pilots": {"users": users}, "online": {"track": True}}
    with training(array=PAPER, sim=HALL | sim, **tables) as (trainer, log):
        loop, shares = OnlineLoop(trainer.typed, "refined"), []
        for _ in range(cycles):
            pixels = loop.train("refined", loop.due()).choice.pixels
            channel = trainer.bench.simulator.channel_at(trainer.bench.latched_s)
            shares.append(paper_rate(channel[list(pixels)]) / paper_rate(channel[::17]))
    return shares, log.decisions


@pytest.mark.parametrize(("users", "least"), [(10, 1.08), long(16, 1.25)])
def test_tracking_beats_the_fixed_array_at_walking_pace(users, least):
    runs = [tracked(8, users, seed=seed, speed_m_s=1) for seed in range(4)]
    assert np.mean([shares for shares, _ in runs]) >= least
    assert not any(codes(decision) for _, decisions in runs for decision in decisions)
    assert {decision["dwells"] for _, decisions in runs for decision in decisions[1:]} == {18}


def test_tracking_a_still_scene_settles():
    decisions = tracked(12)[1]
    assert [(one["reason"], one["kept"]) for one in decisions[-4:]] == [("track", True)] * 4


@pytest.mark.parametrize("sim", [long({"speed_m_s": 10}), {"speed_m_s": 1, "compute_s": 0.1}])
def test_a_bench_that_is_too_slow_sets_the_fixed_array_and_says_by_how_much(sim):
    shares, decisions = tracked(20, **sim)
    assert np.mean(shares[5:]) >= 0.995
    words = {w["code"]: w["message"] for w in decisions[-1]["warnings"]}["too-fast"]
    assert 2 <= float(words.split()[-3]) <= 30


@pytest.mark.parametrize("strategy", ["refined", "two-stage"])
def test_host_pacing_in_the_hall_is_no_worse_than_the_fixed_array(strategy):
    sim = {"scene": "hall", "speed_m_s": 1, "wire_s": 0.013, "pipeline_s": 0.017}
    shares = []
    for seed in range(3):
        with training(array={"pixels": 128, "chains": 16}, sim=sim | {"seed": seed}) as (
            trainer,
            _,
        ):
            decision = trainer.train(strategy)
        shares.append(decision["truth"]["sum_rate"] / decision["truth"]["sparse_sum_rate"])
        assert "too-fast" in codes(decision) or shares[-1] > 1
    assert np.mean(shares) >= 1


def doctor(switch=None, **sim):
    config = BenchConfig.of(array=SMALL, pilots={"users": 2}, sim=BOARD | sim, switch=switch or {})
    return {finding.check: finding for finding in examine(config, lambda done, total: None)}


def test_the_doctor_checks_a_sequencer():
    healthy = doctor(clock_error=0.004)
    assert {finding.verdict for finding in healthy.values()} == {"ok"}
    assert "+0.40%" in healthy["clock"].detail
    assert doctor(clock_error=0.008)["clock"].verdict == "fail"
    assert doctor(snr_db=-15)["markers"].verdict == "warn"


def test_the_doctor_finds_the_guard_that_the_switch_needs():
    found = doctor(ringing_s=60e-6)["guard"]
    assert found.verdict == "fail"
    assert 60e-6 <= (advised_s := float(found.cure.split()[-1][:-1])) <= 120e-6
    assert doctor({"settle_s": advised_s}, ringing_s=60e-6)["guard"].verdict == "ok"


@pytest.mark.parametrize("slots", [48, 10, 6])
def test_the_doctors_fewest_dwells_are_those_that_a_sequenced_training_takes(slots):
    keys = {"array": {"pixels": 64, "chains": 4, "wiring": "interleaved"}, "pilots": {"users": 2}}
    keys["sim"] = BOARD | {"sequence_slots": slots, "snr_db": 30}
    found = {one.check: one for one in examine(BenchConfig.of(**keys), lambda done, total: None)}
    with training(**keys) as (trainer, _):
        taken = trainer.train("sounded")["dwells"]
    assert found["sounded"].detail.startswith(f"{taken} to ")
    assert found["fixed"].detail.startswith("1 dwell,")
