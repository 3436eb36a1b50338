import numpy as np
import pytest

from accctl_sim.emulator import Emulator
from tests.sizes import short_and_long
from tests.support import (
    PAPER,
    ROUGH,
    SMALL,
    codes,
    gaussian,
    paper_rate,
    paper_sinr,
    patient,
    training,
)


def shares(strategy, scenes=20, array=PAPER, sim=None, channels=None, folder=None, **tables):
    """Mean true rate over the best codeword's, the most dwells, and the mean samples."""
    rows = []
    for seed in range(scenes):
        keys = ROUGH | {"seed": seed} | (sim or {})
        if channels:
            np.save(folder / "h.npy", channels(np.random.default_rng(seed)))
            keys["channel"] = folder / "h.npy"
        with training(array=array, sim=keys, **tables) as (trainer, log):
            decision = trainer.train(strategy)
            rate = paper_rate(trainer.bench.simulator.true_channel()[decision["pixels"]])
        assert "channel-moved" not in codes(decision)
        assert decision["dwells"] <= trainer.dwells(strategy)[1]
        samples = sum(snapshot.samples.shape[1] for snapshot in log.snapshots)
        rows.append((rate / decision["truth"]["best_sum_rate"], decision["dwells"], samples))
    share, dwells, samples = np.transpose(rows)
    return share.mean(), dwells.max(), samples.mean()


@pytest.mark.parametrize(
    ("strategy", "users", "least"),
    [
        ("sounded", 10, 0.998),
        ("refined", 10, 1.02),
        ("refined", 16, 1.15),
        ("sounded", 24, 0.998),
        ("random", 10, 0.97),
    ],
)
@short_and_long("scenes", 6, 20)
def test_the_papers_scenes_in_eighteen_dwells(strategy, users, least, scenes):
    share, dwells, _ = shares(
        strategy, scenes, pilots={"users": users}, sim={"frequency_offset_hz": 8e3}
    )
    assert share >= least
    assert dwells == 18


@pytest.mark.parametrize("users", [1, 3])
def test_on_equal_chains_a_sounding_is_the_channel_up_to_a_phase_a_user(users):
    tables = {"pilots": {"users": users}, "sim": {"frequency_offset_hz": 8e3}}
    with training(array=SMALL, **tables) as (trainer, log):
        trainer.train("sounded")
        ratios = log.sounded / trainer.bench.simulator.true_channel()
    assert np.abs(np.angle(ratios / ratios[0])).max() < 0.1


@pytest.mark.data
@short_and_long("scenes", 6, 20)
def test_random_users_of_the_factory(data, tmp_path, scenes):
    factory = np.load(data / "raytraced/factory_256x280.npy")
    share, dwells, _ = shares(
        "sounded",
        scenes,
        sim={"snr_db": 20},
        channels=lambda rng: factory[:, rng.choice(280, 10, replace=False)],
        folder=tmp_path,
    )
    assert (share >= 0.998, dwells) == (True, 18)


@short_and_long("scenes", 1, 5)
def test_through_the_emulators_wires(scenes):
    found = []
    for seed in range(scenes):
        sim = ROUGH | {"seed": seed, "frequency_offset_hz": 2e3}
        # The stream's noise differs from run to run, so the dwells are long enough to settle ties.
        with Emulator(patient(array=PAPER, sim=sim, pilots={"samples": 4096})) as emulator:
            # Beside other tests, the emulator can be later than the latency that it prints.
            with training(emulator.config.changed({"frontend.latency_s": 0.05})) as (trainer, _):
                decision = trainer.train("sounded")
        with training(array=PAPER, sim=sim) as (twin, _):
            best = twin.train("sounded")["truth"]["best_sum_rate"]
        assert decision["dwells"] == 18
        found.append(paper_rate(emulator.true_channel()[decision["pixels"]]) / best)
    assert np.mean(found) >= 0.998


@pytest.mark.parametrize("wiring", ["interleaved", "blocks"])
@pytest.mark.parametrize("strategy", ["sounded", "refined"])
def test_fixed_wiring_and_dead_pixels_cost_no_dwell(wiring, strategy):
    share, dwells, _ = shares(strategy, 5, PAPER | {"wiring": wiring, "dead_pixels": [3, 77]})
    assert (share >= 0.998, dwells) == (True, 18)


@pytest.mark.parametrize("strategy", ["sounded", "greedy", "refined", "random"])
def test_a_table_where_pixels_reach_two_chains(tmp_path, strategy):
    rows = [f"{pixel},{(pixel + step) % 4}" for pixel in range(32) for step in (0, 1)]
    (tmp_path / "w.csv").write_text("\n".join(rows))
    share, dwells, _ = shares(
        strategy, 3, SMALL | {"wiring": tmp_path / "w.csv"}, pilots={"users": 2}
    )
    assert share > (0.9 if strategy == "greedy" else 0.99)
    assert dwells <= 13


@pytest.mark.parametrize(
    ("pixels", "chains", "users"), [(9, 1, 3), (9, 2, 3), (4, 4, 2), (20, 4, 1)]
)
def test_the_smallest_benches(pixels, chains, users):
    array = {"pixels": pixels, "chains": chains}
    assert shares("refined", 3, array, pilots={"users": users})[0] > 0.98


def test_users_that_have_faded_on_most_of_the_array(tmp_path):
    def patchy(rng):
        channel = 10 * gaussian(rng, 256, 10)
        channel[:128, 0] = channel[128:, 1] = channel[:240, 2] = 0
        return channel

    assert shares("sounded", 5, channels=patchy, folder=tmp_path)[0] >= 0.998


@short_and_long("scenes", 1, 20)
def test_weak_pilots_get_longer_captures(scenes):
    sounded, scan = (
        shares(name, scenes, sim={"power_dbm": -30}) for name in ("sounded", "two-stage")
    )
    assert sounded[0] >= 0.99 * scan[0]
    assert sounded[1] < 30
    assert sounded[2] <= scan[2]


def test_one_jump_is_sounded_again_and_endless_ones_fall_back():
    with training(array=PAPER, sim={"jump_s": 1.0}) as (trainer, _):
        trainer.bench.simulator.advance(0.998)
        once = trainer.train("sounded")
    assert (once["dwells"], codes(once)) == (36, {"channel-moved"})
    assert once["truth"]["sum_rate"] > 0.99 * once["truth"]["best_sum_rate"]
    with training(array=PAPER, sim={"jump_s": 0.002}) as (trainer, log):
        endless = trainer.train("sounded")
    assert codes(endless) == {"channel-moved", "too-fast"}
    assert endless["pixels"] == list(range(0, 256, 17))
    assert endless["dwells"] <= trainer.dwells("sounded")[1]
    assert log.dwells[-1]["pixels"] == endless["pixels"]


WEIGHTS = [5, 0, 0.5]
UTILITIES = {
    "weighted-sum-rate": ({"weights": WEIGHTS}, lambda rates: rates @ WEIGHTS),
    "worst-user-rate": ({}, min),
}


@pytest.mark.parametrize("objective", UTILITIES)
@pytest.mark.parametrize(
    "strategy", ["two-stage", "exhaustive", "sounded", "greedy", "refined", "random"]
)
def test_other_utilities(tmp_path, objective, strategy):
    keys, utility = UTILITIES[objective]
    channel = 10 * gaussian(np.random.default_rng(4), 32, 3)
    np.save(tmp_path / "h.npy", channel)
    with training(
        array=SMALL,
        pilots={"samples": 2048},
        training={"objective": objective, **keys},
        sim={"channel": tmp_path / "h.npy"},
    ) as (trainer, _):
        decision = trainer.train(strategy)

    def true(pixels):
        return utility(np.log2(1 + paper_sinr(channel[list(pixels)])))

    best = max(true(word.pixels) for word in trainer.problem.codebook)
    assert decision["truth"]["best_utility"] == pytest.approx(best)
    assert decision["utility"] == pytest.approx(true(decision["pixels"]), rel=0.01)
    assert (
        true(decision["pixels"]) >= (0.9 if strategy in ("two-stage", "greedy") else 0.995) * best
    )
