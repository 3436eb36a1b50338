"""Training for rates on grids and on scattered positions."""

import numpy as np
import pytest

from accctl.codebook.wiring import Wiring
from accctl.errors import InputError
from accctl.geometry import Geometry
from accctl.training.cover import spread_out
from accctl.training.fixed import compact_set, sparse_set
from tests.sizes import short_and_long
from tests.support import accctl, accctl_json, codes, paper_rate, training, write_bench


@short_and_long("seeds", 1, 12)
@pytest.mark.parametrize(("rows", "users"), [(16, 10), (16, 16), (8, 10), (8, 16)])
def test_two_stage_nears_the_best_codeword_in_the_hall(rows, users, seeds):
    array, shares = {"pixels": 256, "chains": 16, "rows": rows}, []
    for seed in range(seeds):
        sim = {"scene": "hall", "seed": seed}
        with training(array=array, pilots={"users": users}, sim=sim) as (trainer, _):
            decision = trainer.train("two-stage")
            assert 8 * decision["dwells"] < len(trainer.problem.codebook)
        shares.append(decision["truth"]["sum_rate"] / decision["truth"]["best_sum_rate"])
        assert decision["grid_offset"] == list(divmod(decision["pixels"][0], 256 // rows))
    assert np.mean(shares) >= 0.97


@pytest.mark.parametrize("wiring", ["full", "interleaved", "blocks"])
@pytest.mark.parametrize("chains", [7, 8, 13])
def test_a_sounding_finds_the_best_codeword_of_a_grid(chains, wiring):
    array = {"pixels": 64, "chains": chains, "rows": 8, "wiring": wiring, "dead_pixels": [9]}
    with training(array=array, pilots={"users": 3}, sim={"scene": "hall"}) as (trainer, _):
        # Blocks of five pixels fit no product of rows and columns.
        decision = trainer.train(None if (chains, wiring) == (13, "blocks") else "sounded")
    assert decision["truth"]["sum_rate"] >= 0.98 * decision["truth"]["best_sum_rate"]
    assert not codes(decision)


@pytest.mark.parametrize("wiring", ["full", "interleaved", "blocks"])
@pytest.mark.parametrize("rows", [16, 8])
def test_the_baselines_and_the_first_dwell_are_placed_in_space(rows, wiring):
    columns = 256 // rows
    wired = Wiring.pattern(wiring, 256, 16, [0], Geometry.grid(rows, columns, 0.5))
    up, along = np.divmod(wired.route(sparse_set(wired)).pixels, columns)
    assert np.ptp(up) >= rows - 2
    assert np.ptp(along) >= columns - 2
    assert len(set(along)) >= 12  # 4 x 4 has 4 columns, and a random set about 10
    assert abs(np.corrcoef(up, along)[0, 1]) < 0.3  # every 17th pixel would be a diagonal
    up, along = np.divmod(wired.heaviest(spread_out(wired)), columns)
    assert np.histogram2d(up, along, 2)[0].min() >= 2
    assert compact_set(wired) == tuple(r * columns + c for r in range(4) for c in range(4))


@pytest.fixture
def ring(tmp_path):
    """24 pixels round a circle, numbered in no order."""
    turns = 2 * np.pi * np.random.default_rng(0).permutation(24) / 24
    rows = [f"0,{0.4 * np.cos(turn)},{0.4 * np.sin(turn)}" for turn in turns]
    (tmp_path / "ring.csv").write_text("\n".join(["x,y,z", *rows]))
    array = {"pixels": 24, "chains": 4, "positions": tmp_path / "ring.csv"}
    return turns, {"array": array, "pilots": {"users": 3}, "sim": {"scene": "hall"}}


def test_scattered_positions_are_searched(ring):
    turns, tables = ring
    with training(**tables) as (trainer, _):
        assert list(trainer.strategies) == ["fixed", "greedy", "refined", "random"]
        for name in ("two-stage", "exhaustive", "sounded"):
            with pytest.raises(InputError, match=r"no families.*codebook\.file.*greedy"):
                trainer.train(name)
        fixed, decision = trainer.train("fixed"), trainer.train()
        channel = trainer.bench.simulator.true_channel()
    truth = decision["truth"]
    assert (decision["strategy"], decision["family"], truth["best_by"]) == (
        "refined",
        None,
        "refined",
    )
    assert truth["sum_rate"] >= max(0.98 * truth["best_sum_rate"], truth["sparse_sum_rate"])
    assert truth["sparse_sum_rate"] == pytest.approx(paper_rate(channel[fixed["pixels"]]))
    assert np.diff(np.sort(turns[fixed["pixels"]])).min() > np.pi / 4
    nearest = np.argsort(-np.cos(turns - turns[0]))[:5]
    fours = (nearest[[0, 1, 2, last]] for last in (3, 4))
    assert any(truth["compact_sum_rate"] == pytest.approx(paper_rate(channel[f])) for f in fours)


def test_scattered_positions_take_a_file_of_codewords(ring, tmp_path):
    own = [[0, 1, 2, 3], [1, 2, 3, 4], [5, 9, 14, 23]]
    (tmp_path / "own.csv").write_text("\n".join(",".join(map(str, row)) for row in own))
    with training(**ring[1], codebook={"file": tmp_path / "own.csv"}) as (trainer, _):
        decision = trainer.train()
        channel = trainer.bench.simulator.true_channel()
    assert (decision["strategy"], decision["family"]) == ("two-stage", "own")
    assert decision["pixels"] == max(own, key=lambda pixels: paper_rate(channel[pixels]))


@pytest.mark.endurance
def test_the_commands_on_scattered_positions(ring, tmp_path):
    bench, run = write_bench(tmp_path, **ring[1]), tmp_path / "run"
    assert "no families" in accctl("codebook", bench).stdout
    assert "No codeword can be used" in accctl("compare", bench).stdout
    assert "no families" in accctl("compare", bench, "--plot", tmp_path / "a.png", status=2).stderr
    assert "the best set found" in accctl("train", bench, "--record", run).stdout
    assert accctl_json("replay", run)
    accctl("sound", bench, tmp_path / "channel.npz")
    assert "refined" in accctl("doctor", bench).stdout
