import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from accctl import Codebook, InputError
from accctl.codebook import book, check_pixels, pack, unpack
from accctl.training.stages import overhead, stage1


def sizes(codebook):
    return {name: sum(len(i) for _, i in codebook.indices(name)) for name in codebook.families}


def test_the_papers_sizes_and_its_true_worst_case():
    codebook = Codebook.build(256, 32, 8)
    assert sizes(codebook) == {"CA": 225, "USA": 707, "MoA": 3504, "NA": 1870, "CPA": 655}
    assert (
        sum(sum(overhead(codebook, name, np.full(6961, True))) for name in codebook.families) == 640
    )


@pytest.mark.data
def test_reference_sizes(reference):
    for entry in reference["codebooks"]:
        codebook = Codebook.build(entry["pixels"], entry["chains"], entry["modules"])
        assert len(codebook) == entry["size"]
        assert entry["families"] == {
            name: {
                "size": size,
                "stage1": len(stage1(codebook, name, np.full(len(codebook), True))),
            }
            for name, size in sizes(codebook).items()
        }


def test_every_small_codebook_holds_distinct_sets_of_distinct_pixels():
    for pixels in range(1, 25):
        for chains in range(1, pixels + 1):
            for modules in (1, 2, 3, 4):
                codebook = Codebook.build(pixels, chains, modules)
                assert len({word.mask for word in codebook}) == len(codebook) > pixels - chains
                for word in codebook:
                    assert list(word.pixels) == sorted(set(word.pixels))
                    assert len(word.pixels) == chains
                    assert 0 <= word.pixels[0] == word.offset <= word.pixels[-1] < pixels
                    assert word.mask == np.packbits(np.isin(range(pixels), word.pixels)).tobytes()
                for name, size in sizes(codebook).items():
                    assert (size == 0) == bool(codebook.families[name])


def test_shapes_are_the_papers():
    shapes = {(s.family, s.parameter): s.positions for s in Codebook.build(64, 6, 2).shapes}
    assert shapes["USA", 3] == (0, 3, 6, 9, 12, 15)
    assert shapes["MoA", 7] == (0, 1, 2, 7, 8, 9)
    assert shapes["NA", 3] == (0, 1, 2, 3, 7, 11)
    assert shapes["CPA", 3] == (0, 3, 4, 6, 8, 9)


@pytest.mark.parametrize(
    ("size", "family", "reason"),
    [
        ((64, 6, 4), "MoA", "6 chains do not divide into 4"),
        ((64, 4, 4), "MoA", "already in USA"),
        ((20, 16, 4), "USA", "spans 31 pixels"),
        ((64, 5, 1), "CPA", "add up to 6"),
    ],
)
def test_an_empty_family_says_why(size, family, reason):
    assert reason in Codebook.build(*size).families[family]


def test_masks_shifted_on_demand_equal_the_table(monkeypatch):
    table = list(Codebook.build(45, 6, 2))
    monkeypatch.setattr(book, "MAX_TABLE_BYTES", 0)
    assert list(Codebook.build(45, 6, 2)) == table


@pytest.mark.parametrize(
    "size", [(0, 1), (8, 9), (10**9, 16), (8192, 2), (4096, 300), (16.5, 4), (16, 4, 0)]
)
def test_impossible_sizes_are_refused(size):
    with pytest.raises(InputError, match=r"limit|more than|whole"):
        Codebook.build(*size)


@given(st.sets(st.integers(0, 42)))
def test_masks_round_trip(active):
    assert unpack(pack(active, 43)) == tuple(sorted(active))


def test_pixel_zero_is_the_top_bit():
    assert pack([0, 9], 10).hex() == "8040"


@pytest.mark.parametrize(
    ("active", "cause"), [([1], "need 2"), ([1, 8], "8 is outside"), ([3, 3], "3 is listed twice")]
)
def test_wrong_pixel_sets(active, cause):
    with pytest.raises(InputError, match=cause):
        check_pixels(active, 8, 2)
