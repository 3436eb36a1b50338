"""Users' files, read as people save them. Every failure is an InputError that names the file."""

from accctl.files.arrays.channel import Channel, read_channel
from accctl.files.arrays.reader import read_array
from accctl.files.tables.rows import read_rows
from accctl.files.text import read_text

__all__ = ["Channel", "read_array", "read_channel", "read_rows", "read_text"]
