from itertools import combinations, permutations

import numpy as np
import pytest

from accctl import BenchConfig, Codebook, InputError
from accctl.codebook.wiring import Wiring
from accctl.training.stages import stage1
from tests.support import PAPER, SMALL, accctl_json, paper_rate, training


@pytest.mark.parametrize(
    ("pattern", "count"), [("full", 15866), ("interleaved", 2179), ("blocks", 18)]
)
def test_what_each_pattern_reaches(pattern, count):
    assert Wiring.pattern(pattern, 256, 16).routable(Codebook.build(256, 16)).sum() == count


@pytest.mark.parametrize("seed", range(6))
def test_any_table_agrees_with_trying_every_assignment(seed):
    rng = np.random.default_rng(seed)
    wired = rng.random((8, 3)) < 0.4
    wired[[1, 2, 3], [0, 1, 2]] = True
    wiring, weights = Wiring(wired, {}, dead=[0]), rng.random(8)
    sets = list(combinations(range(8), 3))
    possible = [
        0 not in pixels and any(wired[pixels, order].all() for order in permutations(range(3)))
        for pixels in sets
    ]
    assert wiring.can_route(np.array(sets)).tolist() == possible
    for pixels, can in zip(sets, possible, strict=True):
        if can:
            route = wiring.route(pixels)
            assert wired[route].all()
            assert sorted(route.chains) == [0, 1, 2]
        else:
            with pytest.raises(InputError, match=r"dead|not wired|without a pixel"):
                wiring.route(pixels)
    routable = [pixels for pixels, can in zip(sets, possible, strict=True) if can]
    assert wiring.heaviest(weights) == max(routable, key=lambda pixels: weights[list(pixels)].sum())


def test_stage_one_moves_to_the_nearest_routable_offset():
    codebook = Codebook.build(20, 4, families=["CA"])
    routable = Wiring.pattern("full", 20, 4, dead=[4, 19]).routable(codebook)
    assert stage1(codebook, "CA", routable) == [0, 5, 8, 12, 15]


@pytest.mark.parametrize("wiring", ["interleaved", "blocks"])
def test_training_stays_within_the_wiring(wiring):
    array = PAPER | {"wiring": wiring, "dead_pixels": [17, 100]}
    with training(array=array, sim={"chain_gain_db": 10}) as (trainer, log):
        decision = trainer.train()
        channel = trainer.bench.simulator.true_channel()
    for dwell in log.dwells:
        chains = [
            pixel % 16 if wiring == "interleaved" else pixel // 16 for pixel in dwell["pixels"]
        ]
        assert dwell["chains"] == chains
        assert sorted(chains) == list(range(16))
        assert not {17, 100} & set(dwell["pixels"])
    assert paper_rate(channel[decision["pixels"]]) >= 0.97 * decision["truth"]["best_sum_rate"]


def test_snapshots_are_ordered_by_pixel(tmp_path):
    np.save(tmp_path / "ramp.npy", 1000.0 * np.arange(32))
    array = SMALL | {"wiring": "interleaved"}
    with training(array=array, sim={"channel": tmp_path / "ramp.npy"}) as (trainer, _):
        snapshot = trainer.bench.dwell([8, 3, 30, 5], 64)
    assert snapshot.chains == (3, 1, 0, 2)
    np.testing.assert_allclose(abs(snapshot.samples).mean(axis=1), [3, 5, 8, 30], atol=0.01)


def test_the_command_shows_what_a_wiring_costs():
    summary = accctl_json("codebook", "--pixels", 256, "--chains", 16, "--wiring", "Interleaved")
    assert sum(summary["routable"].values()) == 2179
    assert 0.95 < summary["rate_kept"] < 1


def table(folder, text, encoding="utf-8"):
    (folder / "w.csv").write_bytes(text.encode(encoding))
    return BenchConfig.of(
        array={"pixels": 3, "chains": 2, "wiring": folder / "w.csv"}
    ).build_wiring()


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("0,0,1101\n1,1,1A03\n2,0,1102\n", "utf-8"),
        (
            "Rack 2\r\n\r\nPixel;RF chain;Switch channel\r\n"
            "0;0;1101,00\r\n1;1;1A03\r\n2E+00;0;1.102\r\n;;",
            "utf-16",
        ),
        ("Note,Channel,Chain,Pixel no.\n,1101,0,0\n\u00e9,1A03,1,1\n,1102,0,2.0\n", "cp1252"),
    ],
)
def test_a_table_as_spreadsheets_save_it(tmp_path, text, encoding):
    assert table(tmp_path, text, encoding).channels == {
        (0, 0): "1101",
        (1, 1): "1A03",
        (2, 0): "1102",
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("pixel,chain\n1,1\n2,2\n3,1", "line 3: there is no chain 2; they count from 0"),
        ("0,0\n1,x", "line 2: 'x' is not a chain"),
        ("0,0\n#REF!,1\n2,1", "line 2: '#REF!' is not a pixel"),
        ("O,0\n1,1", "line 1: 'O' is not a pixel"),
        ("0,0,a\n1,1,b\n0,0,c", "line 3: .* on line 1 too"),
        ("0,0,a\n1,1", "line 2: the switch channel is missing"),
        ("0,0\n1,0", "no live pixel is wired to chain 1"),
        ("pixel,chain,channel", "no rows"),
    ],
)
def test_a_wrong_table_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        table(tmp_path, text)
