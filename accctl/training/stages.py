"""Which codewords the two stages of the paper's scheme visit, by index."""

from accctl.codebook import Codebook


def stage1(codebook: Codebook, family: str) -> list[int]:
    """Each shape at the offsets where its copies lie side by side."""
    return [
        index for shape, indices in codebook.indices(family) for index in indices[:: shape.span]
    ]


def stage2(codebook: Codebook, winner: int) -> range:
    """The winner's shape, started on each later pixel that the winner spans."""
    shape, indices = codebook.locate(winner)
    return range(winner + 1, min(winner + shape.span, indices.stop))


def overhead(codebook: Codebook, family: str) -> tuple[int, int]:
    """The dwells of a family's stage 1, and the most that its stage 2 can take."""
    coarse = stage1(codebook, family)
    return len(coarse), max((len(stage2(codebook, index)) for index in coarse), default=0)
