"""The one place that opens and decodes the user's files."""

import codecs
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from accctl.errors import InputError
from accctl.files.kinds import SPREADSHEET, kind_of

MAX_TEXT_BYTES = 64 * 2**20

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Without a mark: which bytes of every four are zero in mostly Latin text.
_ZEROS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def split_sheet(path: Path) -> tuple[Path, str | None]:
    """The file and the sheet of a path such as book.xlsx#Wiring."""
    named = re.fullmatch(r"(.+?\.\w+)#(.+)", path.name)
    if named is None or os.path.lexists(path):
        return path, None
    return path.with_name(named[1]), named[2]


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    """`path`, open for reading. Every failure inside becomes an InputError that names it."""
    try:
        stored, sheet = split_sheet(path)
        mode = stored.stat().st_mode
        if stat.S_ISDIR(mode):
            raise InputError("this is a folder; name a file in it")
        if not stat.S_ISREG(mode):
            raise InputError("this is a pipe or device; save its contents to a file")
        with stored.open("rb") as file:
            if sheet is not None and kind_of(file) != SPREADSHEET:
                raise InputError(f"this is not a spreadsheet, so it has no sheet {sheet[:40]!r}")
            yield file
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the name and the folder") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except ValueError as error:  # InputError, or a name that no file can have
        raise InputError(f"{path}: {error}") from None


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put `path` before the message of an InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def peek(path: Path) -> str:
    """The start of a file of any kind, as text."""
    with opened(path) as file:
        raw = file.read(2**16)
    return raw.decode(_encoding(raw), "replace").lstrip("\ufeff").replace("\r", "\n")


def read_text(path: Path) -> str:
    """The text of a UTF-8, UTF-16, UTF-32 or code page 1252 file, with LF line ends."""
    with opened(path) as file:
        return decode(file)


def decode(file: BinaryIO, errors: str = "strict") -> str:
    """`read_text` for a file that is already open. `errors` is that of `bytes.decode`."""
    refuse_other_kinds(file)
    if file.seek(0, 2) > MAX_TEXT_BYTES:
        raise InputError(
            f"larger than the limit of {MAX_TEXT_BYTES >> 20} MiB for text; "
            "save a large array as .npy or .mat"
        )
    file.seek(0)
    raw = file.read()
    encoding = _encoding(raw)
    try:
        text = raw.decode(encoding, errors)
    except UnicodeDecodeError:
        if encoding == "cp1252" and _CONTROL.search(raw.decode("latin-1")):
            raise InputError("this is binary data of an unknown kind, not text") from None
        raise InputError(f"not valid {encoding} text; save it again as UTF-8") from None
    # CR CR LF is what Python's csv module writes on Windows without newline="".
    text = re.sub(r"\r{1,2}\n|\r", "\n", text)
    # Joined files carry a mark in the middle; DOS tools end with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if control := _CONTROL.search(text):
        if len(_CONTROL.findall(text, 0, 1000)) > 20:
            raise InputError("this is binary data of an unknown kind, not text")
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"line {line} holds binary data, not text; save it again as UTF-8")
    return text


def refuse_other_kinds(file: BinaryIO) -> None:
    if kind := kind_of(file):
        what, _, cure = kind.partition("; ")
        raise InputError(
            f"this is {what}" + (f"; {cure}" if cure else ", which cannot be used here")
        )


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    lanes = [raw[start:4096:4] for start in range(4)]
    zeros = tuple(2 * lane.count(0) > len(lane) for lane in lanes)
    for pattern, encoding in _ZEROS.items():
        if zeros == pattern:
            return encoding
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
