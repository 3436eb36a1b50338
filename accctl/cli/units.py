"""Units on the command line. An option's name gives its unit, as a bench key's does."""

from collections.abc import Iterator
from typing import Any

from typer.core import TyperGroup

from accctl.errors import InputError
from accctl.units import in_own_unit


class WithUnits(TyperGroup):
    """Turns `--carrier-hz 3.5GHz` into a plain number before any command parses it."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        counts, plain, flag, left = dict(_value_counts(self)), [], "", 0
        for word in args:
            if left:
                word, left = _plain(flag, word), left - 1
            else:
                flag, equals, value = word.partition("=")
                left = counts.get(flag, 0)
                if left and equals:
                    word, left = f"{flag}={_plain(flag, value)}", left - 1
            plain.append(word)
        return super().parse_args(ctx, plain)


def _value_counts(command: Any) -> Iterator[tuple[str, int]]:
    for option in command.params:
        if not getattr(option, "is_flag", True):
            yield from ((flag, option.nargs) for flag in option.opts if flag.startswith("--"))
    for inner in getattr(command, "commands", {}).values():
        yield from _value_counts(inner)


def _plain(flag: str, word: str) -> str:
    try:
        number = in_own_unit(flag, word)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
    return word if isinstance(number, str) else repr(number).removesuffix(".0")
