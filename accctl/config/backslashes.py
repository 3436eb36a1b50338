"""Between double quotes, TOML takes the backslash of a Windows path for an escape."""

import re

_ESCAPES = {"\b": r"\b", "\t": r"\t", "\n": r"\n", "\f": r"\f", "\r": r"\r", "\x1b": r"\e"}
_CURE = "write a path with / or in 'single quotes'"


def unescaped(path: str) -> str:
    """`path`, unless TOML has made a control character of one of its backslashes."""
    if found := next((escape for mark, escape in _ESCAPES.items() if mark in path), None):
        typed = path.translate(str.maketrans(_ESCAPES))[:200]
        raise ValueError(
            f'in "{typed}", TOML reads the backslash of {found} as a control character; {_CURE}, '
            f"as in '{typed}'"
        )
    return path


def hint(text: str, problem: str) -> str:
    """The end of the message on a `text` that the parser has refused with `problem`."""
    lines = text.rstrip().split("\n")
    place = re.search(r"at line (\d+)", problem)
    line = lines[min(int(place[1]), len(lines)) - 1 if place else -1]
    if not re.search(r'"[^"]*\\', line):
        return ""
    return f". In {line.strip()[:200]}, a backslash between double quotes is an escape; {_CURE}"
