"""A user's own codewords: on each row, one pixel a chain, or a mask in hex."""

import re
from pathlib import Path

from accctl.errors import InputError
from accctl.files.arrays.cells import resembles_number
from accctl.files.arrays.notes import without_notes
from accctl.files.tables.counting import Counting
from accctl.files.tables.integers import data_rows, whole_number
from accctl.files.tables.sheets import date_hint


def read_codewords(
    path: Path, pixels: int, counting: Counting | None = None
) -> list[tuple[int, list[int]]]:
    """The line number and pixels of each codeword. A mask has no numbers to count."""
    counting, listed = counting or Counting(), set[int]()
    width = (pixels + 7) // 8 * 8
    mask = re.compile(rf"(?:0x)?([0-9a-f]{{{width // 4}}})", re.IGNORECASE)
    codewords: list[tuple[int, list[int]]] = []
    for line, cells in without_notes(data_rows(path)):
        where = f"{path}, line {line}"
        words = " ".join(cells).translate(str.maketrans("[](){}", "      ")).split()
        if len(words) == 1 and (digits := mask.fullmatch(words[0])):
            bits = f"{int(digits[1], 16):0{width}b}"
            codewords.append((line, [pixel for pixel, bit in enumerate(bits) if bit == "1"]))
            continue
        numbers = [whole_number(word) for word in words]
        titled = 2 * numbers.count(None) >= len(words) > 0 and words[0][0].isalpha()
        if not codewords and titled and not resembles_number(words[0]):
            continue  # a title or a header
        if None in numbers:
            word = words[numbers.index(None)][:40]
            raise InputError(
                f"{where}: {word!r} is neither a pixel number nor a mask of {width // 4} hex "
                f"digits{date_hint(word)}"
            )
        if len(numbers) == 1 and int(numbers[0] or 0) > pixels:
            raise InputError(
                f"{where}: {words[0]} is neither a pixel number nor a mask of {width // 4} hex "
                "digits. If a spreadsheet has made a number of a mask, start the mask with 0x"
            )
        chosen = [counting.from_zero(int(each), "pixel", pixels, where) for each in numbers if each]
        listed.update(chosen)
        codewords.append((line, chosen))
    if not codewords:
        raise InputError(f"{path} holds no codeword")
    counting.hint(path, listed)
    return codewords
