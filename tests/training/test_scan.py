from types import SimpleNamespace

import numpy as np
import pytest

from accctl import Codebook
from accctl.training.scan import two_stage
from accctl.training.strategy import Problem
from tests.sizes import short_and_long
from tests.support import PAPER, ROUGH, SMALL, codes, paper_rate, training


@short_and_long("scenes", 2, 20)
def test_two_stage_on_the_papers_scenes(scenes):
    shares = []
    for seed in range(scenes):
        sim = ROUGH | {"seed": seed, "frequency_offset_hz": 20e3}
        with training(array=PAPER, sim=sim) as (trainer, _):
            decision = trainer.train()
            channel = trainer.bench.simulator.true_channel()
        true_rate = paper_rate(channel[decision["pixels"]])
        assert decision["sum_rate"] == pytest.approx(true_rate, rel=0.02)
        assert decision["truth"]["sum_rate"] == pytest.approx(true_rate)
        assert decision["truth"]["compact_sum_rate"] == pytest.approx(paper_rate(channel[:16]))
        assert not codes(decision)
        shares.append(true_rate / decision["truth"]["best_sum_rate"])
    assert np.mean(shares) >= 0.98


def test_exhaustive_dwells_on_every_codeword_then_checks_the_best():
    with training(array=SMALL, pilots={"users": 3}) as (trainer, log):
        decision = trainer.train("Exhaustive")
        assert list(trainer.bench.route.pixels) == decision["pixels"]
    *scan, check = log.dwells
    assert [dwell["mask"] for dwell in scan] == [w.mask.hex() for w in trainer.problem.codebook]
    assert check["pixels"] == max(scan, key=lambda dwell: dwell["sum_rate"])["pixels"]
    assert (decision["dwells"], decision["sum_rate"]) == (len(scan) + 1, check["sum_rate"])


def test_the_stage_one_winner_stays_a_candidate(tmp_path):
    channel = np.ones((16, 1))
    channel[4:8] = 30
    np.save(tmp_path / "h.npy", channel)
    tables = {"codebook": {"families": ["CA"]}, "sim": {"channel": tmp_path / "h.npy"}}
    with training(array={"pixels": 16, "chains": 4}, **tables) as (trainer, log):
        assert trainer.train()["pixels"] == [4, 5, 6, 7]
    assert [dwell["offset"] for dwell in log.dwells] == [0, 4, 8, 12, 5, 6, 7, 4]


@pytest.mark.parametrize("strategy", ["two-stage", "exhaustive"])
def test_a_winner_that_does_not_live_up_to_its_scan_is_flagged(tmp_path, strategy):
    np.save(tmp_path / "h.npy", np.where(np.arange(16)[:, None] < 4, 300.0, 3.0))
    sim = {"channel": tmp_path / "h.npy", "settle_s": 256e-6}  # each dwell hears the one before
    tables = {"array": {"pixels": 16, "chains": 4}, "codebook": {"families": ["CA"]}, "sim": sim}
    for settle_s, expected in [(1e-3, False), (0, True)]:
        with training(switch={"settle_s": settle_s}, **tables) as (trainer, _):
            assert ("channel-moved" in codes(trainer.train(strategy))) == expected


@pytest.mark.data
def test_on_true_channels_two_stage_follows_the_reference_scan(reference_channels):
    for entry, channel in reference_channels:
        codebook = Codebook.build(len(channel), entry["chains"], entry["modules"])
        everywhere = np.full(len(codebook), True)
        objective = SimpleNamespace(score=paper_rate, samples=1)
        steps = two_stage(Problem(codebook, None, everywhere, objective, 1, draws=0, seed=0))
        batch, scanned = next(steps), 0
        while batch.stage != "check":
            scanned += len(batch.sets)
            batch = steps.send([channel[list(pixels)] for pixels in batch.sets])
        assert list(batch.sets[0]) == entry["two-stage"]["pixels"]
        assert scanned == entry["two-stage"]["codewords_scanned"]
