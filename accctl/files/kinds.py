"""What a file is, by its content, so that one that cannot be read is named for it."""

import re
import zipfile
from typing import BinaryIO

SPREADSHEET = "a spreadsheet"
NPZ = "a NumPy .npz file"
DAMAGED_ZIP = "a truncated or damaged zip file, such as an .xlsx or .npz; save or copy it again"
_COPY = "; copy its table into a spreadsheet or a text file"
_UNPACK = "; unpack it first"
_WORD, _SLIDES = "a Word document" + _COPY, "a PowerPoint file" + _COPY
_MOST_BYTES = 64 * 2**20

# A short mark also needs a zero byte after it, which no line of text has.
_STARTS = {
    rb"%PDF-": "a PDF file" + _COPY,
    rb"\{\\rtf": "a rich text (RTF) document; save it as plain text",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html|table)": "a web page (HTML)" + _COPY,
    rb"(\xef\xbb\xbf)?\s*<\?xml": "an XML file" + _COPY,
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file itself with git lfs pull",
    rb"\x89PNG": "a PNG image",
    rb"\xff\xd8\xff": "a JPEG image",
    rb"GIF8[79]a": "a GIF image",
    rb"II\*\0|MM\0\*": "a TIFF image",
    rb"BM.{4}\0{4}": "a BMP image",
    rb"RIFF.{4}WEBP": "a WebP image",
    rb"RIFF.{4}WAVE": "a WAV recording",
    rb"\0.{3}ftyp": "a video or a HEIC image",
    rb"\x7fELF|MZ[^\0].{0,60}\0\0|[\xce\xcf]\xfa\xed\xfe|\xca\xfe\xba\xbe": "an executable program",
    rb"L\0\0\0\x01\x14\x02\0": "a Windows shortcut; name the file that it points to",
    rb"\x1f\x8b": "a gzip archive" + _UNPACK,
    rb"BZh\d1AY": "a bzip2 archive" + _UNPACK,
    rb"\xfd7zXZ": "an xz archive" + _UNPACK,
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive" + _UNPACK,
    rb"7z\xbc\xaf": "a 7-Zip archive" + _UNPACK,
    rb"Rar!\x1a": "a RAR archive" + _UNPACK,
    rb".{257}ustar[\0 ][0 ]": "a tar archive" + _UNPACK,
    rb"SQLite format 3\0": "an SQLite database; for a run, name its folder",
    rb"PAR1\x15": "a Parquet file; save the table as CSV",
    rb"TDSm.\0": "a LabVIEW TDMS file; export it as CSV",
    rb"\x80[\x02-\x05]": "a Python pickle, which is never loaded; save the array with np.save",
    rb"\x93NUMPY": "a NumPy .npy file",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB .mat file",
    rb"\x89HDF\r\n": "an HDF5 file that is not from MATLAB; save an array as .npy or .mat",
}
_ZIP_MEMBERS = {
    r"xl/workbook\.(xml|bin)": SPREADSHEET,
    r"word/.*": _WORD,
    r"ppt/.*": _SLIDES,
    r"Index/.*\.iwa": "an Apple Numbers or Pages file; export it as .xlsx or CSV",
    r".*\.npy": NPZ,
}
_OFFICE_STREAMS = {
    "EncryptedPackage": "an Office file with a password; save it without one",
    "WordDocument": _WORD,
    "PowerPoint Document": _SLIDES,
    "Workbook": SPREADSHEET,
    "Book": SPREADSHEET,
}


def kind_of(file: BinaryIO) -> str | None:
    """Words that follow "this is", with the cure if there is one. None if it may be text."""
    file.seek(0)
    head = file.read(512)
    try:
        if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return _zipped(file)
        if head.startswith(b"\xd0\xcf\x11\xe0"):
            raw = file.read(_MOST_BYTES)
            found = (k for name, k in _OFFICE_STREAMS.items() if name.encode("utf-16-le") in raw)
            return next(found, "a damaged or unknown Office file; save it again as .xlsx")
        return next((kind for mark, kind in _STARTS.items() if re.match(mark, head, re.S)), None)
    finally:
        file.seek(0)


def _zipped(file: BinaryIO) -> str:
    try:
        with zipfile.ZipFile(file) as archive:
            names = archive.namelist()
            if "mimetype" in names:
                with archive.open("mimetype") as stream:
                    is_sheet = b"opendocument.spreadsheet" in stream.read(100)
                return SPREADSHEET if is_sheet else "an OpenDocument text or drawing" + _COPY
    except Exception:  # zipfile raises all sorts on bad bytes
        return DAMAGED_ZIP
    for pattern, kind in _ZIP_MEMBERS.items():
        if any(re.fullmatch(pattern, name) for name in names):
            return kind
    return "a zip archive" + _UNPACK
