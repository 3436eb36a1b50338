"""The Touchstone files of a folder, in the order of their pixels."""

import math
import re
from collections import Counter
from itertools import pairwise
from pathlib import Path

from accctl.errors import InputError
from accctl.files.touchstone.network import ENDING

Numbers = tuple[int, ...]


def holds_touchstone(folder: Path) -> bool:
    return any(ENDING.fullmatch(path.suffix) for path in _listed(folder))


def pixel_files(folder: Path, pixels: int | None) -> list[Path]:
    """A file that is lost or added would move every later pixel, so the names must be a series."""
    listed = _listed(folder)
    files = [path for path in listed if ENDING.fullmatch(path.suffix)]
    if not files:
        raise InputError(f"{folder} holds no Touchstone files, such as pixel0.s2p")
    usual = Counter(map(_pattern, files)).most_common(1)[0][0]
    like = next(path for path in files if _pattern(path) == usual)
    numbered: dict[Numbers, Path] = {}
    for path in files:
        if _pattern(path) != usual:
            raise InputError(
                f"{path} is not named like {like.name}, so it is no pixel's file; "
                "move it out of the folder, or rename it"
            )
        if (twin := numbered.setdefault(_numbers(path), path)) != path:
            raise InputError(f"{path} has the same number as {twin.name}; remove one")
    for path in set(listed) - set(files):  # notes and pictures are passed over, but not a pixel
        stem = Path(re.sub(ENDING.pattern + r"\..*", ".x", path.name, flags=re.IGNORECASE))
        if _pattern(stem) == usual and _numbers(stem) not in numbered:
            raise InputError(
                f"{path} is named like a pixel's file, but does not end in {like.suffix}; "
                "rename it, or move it out of the folder"
            )
    ordered = _in_order(numbered, vouched=len(files) == pixels)
    if pixels not in (None, len(ordered)):
        raise InputError(
            f"{folder} holds {len(ordered)} files, {ordered[0].name} to {ordered[-1].name}, "
            f"but the array has {pixels} pixels"
        )
    return ordered


def _listed(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None


def _pattern(path: Path) -> tuple[str, ...]:
    return tuple(re.split(r"[0-9]+", path.stem.casefold()))


def _numbers(path: Path) -> Numbers:
    return tuple(map(int, re.findall(r"[0-9]+", path.stem)))


def _in_order(numbered: dict[Numbers, Path], vouched: bool) -> list[Path]:
    """`vouched` says that the bench has as many pixels as there are files."""
    keys = sorted(numbered)
    values = [sorted(set(column)) for column in zip(*keys, strict=True)]
    varying = [at for at, column in enumerate(values) if len(column) > 1]
    # Beside dates and times of day, the pixel's number is the one that counts the files.
    counting = [
        at for at in varying if len(values[at]) == len(keys) and values[at][-1] <= len(keys)
    ]
    if len(counting) == 1:
        varying = counting
        keys.sort(key=lambda key: key[counting[0]])
    first, last = numbered[keys[0]], numbered[keys[-1]]
    whole = math.prod(len(values[at]) for at in varying) == len(keys)
    if len(varying) > 1 and not (vouched and whole):
        raise InputError(
            f"{first.parent}: several numbers change from {first.name} to {last.name}, and none "
            "counts the files. Number the files by pixel or, for whole rows and columns, give "
            "a bench file with as many pixels as files"
        )
    for at in varying:
        column = values[at]
        step = min(b - a for a, b in pairwise(column)) if vouched else 1
        files = {key[at]: numbered[key] for key in reversed(keys)}
        for before, after in pairwise(column):
            if after - before != step:
                raise InputError(
                    f"{first.parent}: the file numbered {before + step} is missing, between "
                    f"{files[before].name} and {files[after].name}"
                )
        if column[0] > 1 and not vouched:
            raise InputError(
                f"{first.parent}: the file numbered {column[0] - 1} is missing, before "
                f"{first.name}. If that is the first pixel, give a bench file with "
                f"pixels = {len(keys)}"
            )
    return [numbered[key] for key in keys]
