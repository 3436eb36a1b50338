import numpy as np
import pytest

from accctl import InputError
from accctl.codebook import FAMILIES, PAPER_FAMILIES
from accctl.runner.online import OnlineLoop
from accctl_sim.emulator import Emulator
from tests.sizes import short_and_long
from tests.support import PAPER, SMALL, codes, patient, training


def tables(strategy="adaptive", array=PAPER, **more):
    keys = {"objective": "angle", "strategy": strategy, "draws": 20}
    return {"array": array, "codebook": {"families": list(FAMILIES)}, "training": keys} | more


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize(("sources", "most_deg"), [(8, 0.016), (20, 0.032)])
@short_and_long("trials", 8, 30)
def test_adaptive_on_the_papers_scene(sources, most_deg, trials):
    with training(**tables(angles={"sources": sources})) as (trainer, _):
        decisions = [trainer.train() for _ in range(trials)]
    assert rms([d["angles_deg"] - np.linspace(-45, 45, sources) for d in decisions]) <= most_deg
    assert max(d["dwells"] for d in decisions) <= 3
    assert not set().union(*map(codes, decisions))


@pytest.mark.parametrize("sources", [8, 20])
@short_and_long("scenes", 6, 30)
def test_adaptive_meets_its_bound_on_uneven_sources(sources, scenes):
    truths = []
    for seed in range(scenes):
        sim = {"seed": seed, "random_angles": True}
        with training(**tables(angles={"sources": sources}, sim=sim)) as (trainer, _):
            truths.append(trainer.train()["truth"])
    assert rms([t["rmse_deg"] for t in truths]) <= 1.3 * rms([t["bound_deg"] for t in truths])


@pytest.mark.parametrize("wiring", ["interleaved", "blocks"])
def test_adaptive_within_a_wiring_and_with_no_count(wiring):
    sim = {"angles_deg": [-31, 4, 52], "snr_db": -5, "chain_gain_db": 6}
    with training(**tables(array=PAPER | {"wiring": wiring}, sim=sim)) as (trainer, _):
        np.testing.assert_allclose(trainer.train()["angles_deg"], [-31, 4, 52], atol=0.03)


@pytest.mark.parametrize("wiring", ["interleaved", "blocks"])
@short_and_long("scenes", 2, 8)
def test_adaptive_finds_the_right_lobes_of_a_crowd_within_a_wiring(wiring, scenes):
    for seed in range(scenes):
        keys = tables(
            array=PAPER | {"wiring": wiring},
            angles={"sources": 14},
            sim={"seed": seed, "random_angles": True, "snr_db": -5},
        )
        with training(**keys) as (trainer, _):
            truth = trainer.train()["truth"]
        assert truth["rmse_deg"] < 2.5 * truth["bound_deg"]


@pytest.mark.parametrize("strategy", ["two-stage", "exhaustive", "random"])
def test_scans_need_beacons_and_report_from_fresh_snapshots(strategy):
    keys = tables(strategy, {"pixels": 16, "chains": 6}, sim={"angles_deg": [-20, 10], "snr_db": 0})
    with training(**keys) as (trainer, _), pytest.raises(InputError, match="beacons_deg"):
        trainer.train()
    with training(**keys, angles={"beacons_deg": [10, -20]}) as (trainer, log):
        decision = trainer.train()
    *scan, check = log.dwells
    assert min(scan, key=lambda dwell: dwell["rmse_deg"])["pixels"] == decision["pixels"]
    assert decision["angles_deg"] == check["angles_deg"]
    assert decision["rmse_deg"] == pytest.approx(rms(np.subtract(check["angles_deg"], [-20, 10])))
    assert decision["sum_rate"] is None


def test_a_strategy_for_the_other_objective_is_refused():
    with training(**tables("sounded")) as (trainer, _), pytest.raises(InputError, match="adaptive"):
        trainer.train()


def test_a_channel_files_columns_are_sources(tmp_path):
    np.save(
        tmp_path / "h.npy", np.exp(1j * np.pi * np.outer(range(32), np.sin(np.deg2rad([-33, 12]))))
    )
    with training(**tables(array=SMALL, sim={"channel": tmp_path / "h.npy"})) as (trainer, _):
        np.testing.assert_allclose(trainer.train()["angles_deg"], [-33, 12], atol=0.1)


def test_the_online_loop_holds_still_and_follows_a_jump():
    with training(**tables(angles={"sources": 8}, sim={"jump_s": 15})) as (trainer, log):
        loop = OnlineLoop(trainer.typed, "adaptive")
        for _ in range(170):
            loop.train("adaptive", reason) if (reason := loop.due()) else loop.check()
    assert [decision["reason"] for decision in log.decisions] == ["start", "change"]
    np.testing.assert_allclose(log.dwells[100]["angles_deg"], np.linspace(-45, 45, 8), atol=0.08)
    np.testing.assert_allclose(
        log.dwells[-1]["angles_deg"], log.decisions[1]["truth"]["angles_deg"], atol=0.08
    )


def test_through_the_emulators_wires():
    scene = patient(**tables(array=SMALL, sim={"angles_deg": [-8, 21], "snr_db": 5}))
    with Emulator(scene) as emulator, training(emulator.config) as (trainer, _):
        np.testing.assert_allclose(trainer.train()["angles_deg"], [-8, 21], atol=0.1)


def test_dead_chains_give_no_angle_and_say_why():
    with training(**tables(array=SMALL, sim={"dead_chains": [0, 1, 2]})) as (trainer, _):
        decision = trainer.train()
    assert (decision["angles_deg"], "dead-chain" in codes(decision)) == ([], True)


def family_rmse(family, sources, snr_db):
    """The paper's method in one family, then 30 trials on the pixels that it chose."""
    angles = np.linspace(-45, 45, sources)
    keys = tables("two-stage", angles={"beacons_deg": list(angles)}, sim={"snr_db": snr_db})
    with training(**keys | {"codebook": {"families": [family]}}) as (trainer, log):
        trainer.train()
        for _ in range(30):
            trainer.hold(None)
    return rms([dwell["rmse_deg"] for dwell in log.dwells[-30:]])


@pytest.mark.endurance
def test_the_papers_findings():
    errors = {family: family_rmse(family, 8, -15) for family in PAPER_FAMILIES}
    assert min(errors, key=errors.get) == "NA"
    assert family_rmse("USA", 8, 10) > 0.5 * errors["USA"] > 1
    assert family_rmse("CA", 20, -15) > 1
    assert family_rmse("NA", 20, -15) < 0.12


@short_and_long("trials", 5, 20)
def test_at_the_edge_of_detection_a_wrong_angle_comes_with_a_warning(trials):
    with training(**tables(angles={"sources": 8}, sim={"snr_db": -21})) as (trainer, _):
        decisions = [trainer.train() for _ in range(trials)]
    wrong = [d for d in decisions if d["truth"]["rmse_deg"] > 0.12]
    assert wrong
    assert all(map(codes, wrong))
