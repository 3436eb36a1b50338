import numpy as np
import pytest

from accctl import sum_rates
from accctl.runner.online import OnlineLoop
from tests.sizes import short_and_long
from tests.support import PAPER, ROUGH, SMALL, gaussian, paper_rate, training


def run(trainer, checks, loop=None):
    loop = loop or OnlineLoop(trainer.typed, "sounded")
    for _ in range(checks):
        if reason := loop.due():
            loop.train(loop.strategy, reason)
        loop.check()
    return loop


@pytest.mark.parametrize(("power_dbm", "users"), [(10, 10), (10, 16), (-30, 10)])
@short_and_long("checks", 200, 1000)
def test_a_still_scene_causes_no_retraining(power_dbm, users, checks):
    sim = ROUGH | {"power_dbm": power_dbm}
    with training(array=PAPER, pilots={"users": users}, sim=sim) as (trainer, log):
        run(trainer, checks)
    assert len(log.decisions) == 1


def test_after_each_of_twenty_jumps_it_is_back_within_25_dwells():
    with training(array=PAPER, sim=ROUGH | {"jump_s": 100}, online={"check_s": 0}) as (
        trainer,
        log,
    ):
        loop = run(trainer, 2)
        for _ in range(20):
            trainer.bench.simulator.advance(100)
            before = len(log.dwells)
            run(trainer, 4, loop)
            truth = log.decisions[-1]["truth"]
            rate = paper_rate(
                trainer.bench.simulator.true_channel()[list(trainer.bench.route.pixels)]
            )
            assert len(log.dwells) - before <= 25
            assert rate >= 0.98 * truth["best_sum_rate"]
    assert len(log.decisions) == 21


@pytest.mark.parametrize("sim", [{"speed_m_s": 2}, {"blockage_s": 1}, {"churn_s": 1}])
def test_it_follows_moving_blocked_and_passing_users(sim):
    with training(array=PAPER, sim=sim) as (trainer, log):
        loop, shares = run(trainer, 8), []
        for _ in range(8):
            run(trainer, 10, loop)
            channel = trainer.bench.simulator.true_channel()
            best = sum_rates(channel, trainer.problem.codebook).max()
            shares.append(paper_rate(channel[list(trainer.bench.route.pixels)]) / best)
    assert len(log.decisions) > 1
    assert np.mean(shares) > 0.95


@pytest.mark.parametrize(("gain", "kept"), [(1.05, True), (1.5, False)])
def test_the_old_mask_stays_unless_the_new_one_is_better_by_the_margin(tmp_path, gain, kept):
    frames = np.full((2, 32, 1), 10.0)
    frames[:, :4] = 100
    frames[1, 20:24] = 100 * gain
    np.save(tmp_path / "h.npy", frames)
    tables = {"sim": {"channel": tmp_path / "h.npy"}, "pilots": {"samples": 8192}}
    with training(array=SMALL, online={"margin": 0.03}, **tables) as (trainer, _):
        loop = run(trainer, 12)
        decision = loop.train("sounded", "period").as_map()
        assert list(trainer.bench.route.pixels) == decision["pixels"]
    assert (decision["kept"], decision["offset"]) == (kept, 0 if kept else 20)


def test_a_drop_retrains(tmp_path):
    frames = 10 * gaussian(np.random.default_rng(0), 2, 32, 2)
    frames[0, 16:] *= 0.01
    frames[1, :16] *= 0.01
    np.save(tmp_path / "h.npy", frames)
    with training(array=SMALL, sim={"channel": tmp_path / "h.npy", "frame_s": 5}) as (trainer, log):
        run(trainer, 90, OnlineLoop(trainer.typed, "two-stage"))
    first, second = log.decisions
    assert (first["reason"], second["reason"]) == ("start", "drop")
    assert max(first["pixels"]) < 16 <= min(second["pixels"])
