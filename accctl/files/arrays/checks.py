"""Limits and message parts that every format shares."""

import logging
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache

from accctl.errors import InputError

MAX_VALUES = 2**25
MAX_BYTES = 16 * MAX_VALUES
# Powers and their products must stay finite.
MAX_MAGNITUDE = 1e60


@cache  # however many benches a sweep builds on the file
def warn_once(words: str) -> None:
    logging.getLogger(__name__).warning(words)


@cache
def note_once(words: str) -> None:
    logging.getLogger(__name__).info(words)


def option(name: str, value: str) -> str:
    """An option in both of its spellings."""
    return f'--{name} {value} (or {name} = "{value}" under [sim])'


def shape_text(shape: Sequence[int]) -> str:
    return " x ".join(map(str, shape)) or "1"


def check_size(shape: Sequence[int]) -> None:
    """Refuse an array by its declared shape, before any memory is taken for it."""
    if math.prod(max(int(length), 1) for length in shape) > MAX_VALUES:
        raise InputError(
            f"an array of {shape_text(shape)} is above the limit of {MAX_VALUES:,} values; "
            "save a part of it"
        )


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Report a library's failure as a damaged file: they raise all sorts on bad bytes."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"a truncated or damaged {kind} file ({str(error)[:120]}); save or copy it again"
        ) from error
