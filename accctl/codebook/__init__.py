"""Array geometry, codeword families and bitmasks."""

from accctl.codebook.book import Codebook, Codeword
from accctl.codebook.families import FAMILIES, PAPER_FAMILIES, Shape
from accctl.codebook.masks import check_pixels, pack, unpack

__all__ = [
    "FAMILIES",
    "PAPER_FAMILIES",
    "Codebook",
    "Codeword",
    "Shape",
    "check_pixels",
    "pack",
    "unpack",
]
