"""Users' files, read as people save them. Every failure is an InputError that names the file."""

from accctl.files.arrays.channel import Channel
from accctl.files.arrays.reader import read_array
from accctl.files.channel import read_channel
from accctl.files.tables.positions import read_positions
from accctl.files.tables.rows import read_rows
from accctl.files.text import read_text
from accctl.files.writing import check_channel_target, write_channel

__all__ = [
    "Channel",
    "check_channel_target",
    "read_array",
    "read_channel",
    "read_positions",
    "read_rows",
    "read_text",
    "write_channel",
]
