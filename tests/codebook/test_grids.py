"""The codebook and the wiring of a grid."""

from itertools import product

import numpy as np
import pytest

from accctl import Codebook, sum_rates
from accctl.bench.results import codeword_keys
from accctl.cli.pixels import codeword_name, draw
from accctl.codebook import FAMILIES, unpack
from accctl.codebook.wiring import Wiring
from accctl.errors import InputError
from accctl.geometry import Geometry
from accctl.training.stages import stage1, stage2
from tests.support import gaussian, paper_sinr


def test_every_product_of_two_lines_is_there_once():
    book = Codebook.build(8 * 12, 12, modules=2, families=FAMILIES, rows=8)
    expected = set()
    for high, family in product((1, 2, 3, 4, 6), FAMILIES):
        lines = (
            Codebook.build(length, count, 2, ["CA", family])
            for length, count in ((8, high), (12, 12 // high))
        )
        for rows, columns in product(*([word.pixels for word in line] for line in lines)):
            expected.add(tuple(12 * row + column for row in rows for column in columns))
    words = list(book)
    assert sorted(word.pixels for word in words) == sorted(expected)
    assert all(unpack(word.mask) == word.pixels and word.offset == word.pixels[0] for word in words)
    assert len({(word.family, word.parameter, word.offset) for word in words}) == len(words)
    assert all(book.shape_of(word.pixels).parameter == word.parameter for word in words)


def test_a_shape_that_wraps_round_the_edge_is_no_codeword():
    book = Codebook.build(16, 4, families=["CA"], rows=4)
    assert book.shape_of((2, 3, 6, 7)).family == "CA"
    assert book.shape_of((3, 4, 7, 8)) is None
    assert book.with_own([(3, 4, 7, 8)])[-1].family == "own"


@pytest.mark.parametrize(
    ("rows", "columns", "chains"), [(8, 8, 13), (4, 4, 7), (4, 5, 14), (9, 1, 3), (3, 3, 1)]
)
def test_chains_that_factor_badly_are_scored_as_the_paper_says(rows, columns, chains):
    book = Codebook.build(rows * columns, chains, rows=rows)
    channel = gaussian(np.random.default_rng(0), rows * columns, 3)
    sets = [word.pixels for word in book]
    assert len(set(sets)) == len(sets) > 1
    assert {len(set(pixels)) for pixels in sets} == {chains}
    expected = [np.log2(1 + paper_sinr(channel[list(pixels)])).sum() for pixels in sets]
    np.testing.assert_allclose(sum_rates(channel, book), expected)


def test_rows_must_divide_the_pixels():
    with pytest.raises(InputError, match="256 pixels do not divide into 15 rows"):
        Codebook.build(256, 16, rows=15)


def test_the_two_stages_reach_every_codeword_once():
    book = Codebook.build(7 * 10, 6, rows=7)
    routable = np.ones(len(book), bool)
    coarse = [index for family in book.families for index in stage1(book, family, routable)]
    fine = [index for winner in coarse for index in stage2(book, winner, routable)]
    assert sorted(coarse + fine) == list(range(len(book)))


@pytest.mark.parametrize(
    ("name", "chains"),
    [
        ("interleaved", [[0, 1, 0, 1], [2, 3, 2, 3]] * 2),
        ("blocks", [[0, 0, 1, 1]] * 2 + [[2, 2, 3, 3]] * 2),
    ],
)
def test_wiring_patterns_hold_in_both_directions(name, chains):
    wiring = Wiring.pattern(name, 16, 4, [5], Geometry.grid(4, 4, 0.5))
    assert wiring.wired.argmax(axis=1).reshape(4, 4).tolist() == chains
    book, chain_of = Codebook.build(16, 4, rows=4), np.ravel(chains)
    expected = [len(set(chain_of[list(w.pixels)])) == 4 and 5 not in w.pixels for w in book]
    routable = wiring.routable(book)
    assert routable.tolist() == expected
    assert routable[stage1(book, "USA", routable)].all()


@pytest.mark.parametrize(
    ("rows", "pixels", "words"),
    [
        (1, (3, 20, 37, 54), "USA (evenly spread, every 17th pixel) at offset 3"),
        (1, (0, 21, 42, 63), "USA (evenly spread, every 21st pixel) at offset 0"),
        (
            8,
            (10, 13, 26, 29),
            "USA 2 x 2 (evenly spread, every 2nd row, every 3rd column) at row 1, column 2",
        ),
        (
            8,
            (0, 3, 8, 11),
            "USA 2 x 2 (evenly spread, neighbouring rows, every 3rd column) at row 0, column 0",
        ),
    ],
)
def test_a_codeword_is_spelled_out(rows, pixels, words):
    assert codeword_name(codeword_keys(Codebook.build(64, 4, rows=rows), pixels)) == words


def test_pixels_are_drawn_where_they_are():
    def plain(text):
        return text.replace("\u2588", "#").replace("\u00b7", ".").splitlines()

    assert plain(draw([0, 5], {"pixels": 6, "rows": 2})) == ["     3 . . #", "     0 # . ."]
    places = [[0, 4, 1], [0, 0, 0], [0, 0, 1]]
    top, *_, bottom, legend = plain(draw([0], {"pixels": 3, "positions_wavelengths": places}))
    assert (top.split(), bottom.split()) == ([".", "#"], ["."])
    assert "y to the right and z upward: 4 by 1 wavelengths" in legend
