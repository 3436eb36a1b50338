"""Users' files, read as people save them. Every failure is an InputError that names the file."""

from accctl.files.text import read_text

__all__ = ["read_text"]
