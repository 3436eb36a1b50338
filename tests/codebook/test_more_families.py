import json
from itertools import combinations

import numpy as np
import pytest

from accctl import BenchConfig, Codebook, InputError, sum_rates
from accctl.codebook import rulers
from tests.support import gaussian, paper_rate, training


def distances(marks):
    return sorted(b - a for a, b in combinations(marks, 2))


@pytest.mark.parametrize("marks", range(2, 41))
def test_rulers_have_their_defining_property(marks):
    ruler = rulers.minimum_redundancy(marks)
    assert (len(ruler), set(distances(ruler))) == (marks, set(range(1, ruler[-1] + 1)))
    if marks <= 28:
        assert len(set(distances(rulers.minimum_hole(marks)))) == marks * (marks - 1) // 2


@pytest.mark.data
def test_the_reference_rulers(data):
    for kind, table in json.loads((data.parent / "rulers.json").read_text()).items():
        assert {marks: getattr(rulers, kind)(int(marks)) for marks in table} == table


def test_they_come_with_mirror_images_and_only_when_asked_for():
    shapes = Codebook.build(16, 5, families=["MHA", "MRA"]).shapes
    assert [shape.positions for shape in shapes] == [
        (0, 1, 4, 7, 9),
        (0, 2, 5, 8, 9),
        (0, 1, 4, 9, 11),
        (0, 2, 7, 10, 11),
    ]
    assert not {"MRA", "MHA"} & set(Codebook.build(256, 16).families)
    assert "2 to 28" in Codebook.build(999, 29, families=["MHA"]).families["MHA"]


def tables(folder, text, families=("CA",)):
    (folder / "mine.csv").write_text(text)
    codebook = {"families": families, "file": folder / "mine.csv"}
    return {"array": {"pixels": 16, "chains": 3}, "codebook": codebook}


@pytest.mark.parametrize(
    "text",
    [
        "9,2,3\n0,2,7\n4,5,6\n1,3,8\n2,3,9",
        "My sets\np1;p2;p3\n2;3;9\n\n0;2;7\n4;5;6\n1;3;8\n",
        "# masks\n3040\n0xA100\n[4, 5, 6]\n5080",
    ],
)
def test_own_codewords_stay_where_they_are_and_are_not_doubled(tmp_path, text):
    codebook = BenchConfig.of(**tables(tmp_path, text)).build_codebook()
    own = [(word.parameter, word.pixels) for word in codebook if word.family == "own"]
    assert own == [(0, (2, 3, 9)), (1, (0, 2, 7)), (3, (1, 3, 8))]
    channel = 10 * gaussian(np.random.default_rng(0), 16, 2)
    expected = [paper_rate(channel[list(word.pixels)]) for word in codebook]
    np.testing.assert_allclose(sum_rates(channel, codebook), expected)


@pytest.mark.parametrize("strategy", ["two-stage", "sounded"])
def test_an_own_codeword_can_win(tmp_path, strategy):
    with training(**tables(tmp_path, "3,7,15", ())) as (trainer, _):
        decision = trainer.train(strategy)
    assert (decision["family"], decision["offset"], decision["mask"]) == ("own", 3, "1101")


@pytest.mark.parametrize(
    ("text", "cause"),
    [("1,2,3\n1,2", "line 2: 3 chains need 3"), ("1,x,3", "'x' is neither"), ("", "no codeword")],
)
def test_a_wrong_file_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        BenchConfig.of(**tables(tmp_path, text)).build_codebook()
