"""The two ways in which analysers talk: SCPI, and a shell that ends each reply with its prompt."""

import re
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from accctl.arrays import Floats
from accctl_drivers.frontends.vna.profile import AnalyserProfile
from accctl_drivers.switches.dialogue import Dialogue, items
from accctl_drivers.switches.lines import Lines

_PROBE_S, _QUIET_S = 0.5, 0.05
_ANY_LINE = re.compile("[ -~]+")
_BLOCK = re.compile(rb"\s*#([1-9])")
_NOT_A_NUMBER = 9e37  # SCPI writes 9.91e37 for NaN, and 9.9e37 for infinity


class Console(Protocol):
    """An open analyser. Nothing outlasts the deadline of its `lines`."""

    lines: Lines

    def begin(self) -> str:
        """Get in step with it, and return its identity."""

    def expect_silence(self) -> None: ...

    def attempt(self, commands: Sequence[str]) -> None:
        """Send commands that it may refuse."""

    def carry_out(self, commands: Sequence[str]) -> None:
        """Return once it has done them all."""

    def knows(self, query: str) -> bool: ...

    def text(self, query: str) -> str: ...

    def numbers(self, commands: Sequence[str]) -> Floats:
        """Send these, and read the numbers that answer the last."""

    def check(self) -> None:
        """Raise if it has complained since it was last asked."""


class Scpi(Dialogue):
    """A `Console` with an error queue. Numbers come as text, or as a block of 64-bit floats."""

    def __init__(self, lines: Lines, profile: AnalyserProfile) -> None:
        super().__init__(lines, profile)
        self._who = profile.identity
        self._float = "<f8" if profile.sweep.byte_order == "little" else ">f8"

    def attempt(self, commands: Sequence[str]) -> None:
        for command in commands:
            self.lines.send(command)
        self.errors()

    def knows(self, query: str) -> bool:
        """An unknown query gets no reply. On a socket, the next one's shows that at once."""
        lines = self.lines
        for _ in range(2):  # a reply may also have been lost
            lines.send(query)
            reply = lines.receive(_QUIET_S if lines.link.streams else _PROBE_S)
            if reply is None and lines.link.streams:
                reply = self.text(self._who.query)
                if self._who.reply.fullmatch(reply):
                    reply = None
                else:
                    self.hear(self._who.query, self._who.reply)
            if self.errors() or reply is not None:
                return reply is not None
        return False

    def text(self, query: str) -> str:
        return self.ask(query, _ANY_LINE)[0]

    def numbers(self, commands: Sequence[str]) -> Floats:
        for command in commands:
            self.lines.send(command)
        reply = self.lines.take(self._length, commands[-1])
        if (block := _BLOCK.match(reply)) is None:
            return _parsed(self.lines, commands[-1], reply)
        start = block.end() + int(block[1])
        end = start + int(reply[block.end() : start])
        if reply[end:].strip() or (end - start) % 8:
            raise self.lines.error("garbage", f"the block after {commands[-1]!r} is damaged")
        return _known(np.frombuffer(reply[start:end], self._float))

    def check(self) -> None:
        if errors := self.errors():
            raise self.lines.error("refused", f"reading the sweep gave {'; '.join(errors[:3])}")

    def _length(self, reply: bytes) -> int | None:
        """A block may hold any byte, so the search for its line's end starts behind it."""
        end = len(reply) - len(reply.lstrip())
        if block := _BLOCK.match(reply):
            digits = reply[block.end() :][: int(block[1])]
            if digits and not digits.isdigit():
                raise self.lines.error("garbage", f"{reply[:12]!r} is no block's length")
            end = block.end() + int(block[1]) + int(digits or 0)
        return reply.find(b"\n", end) + 1 or None


class Shell:
    """A `Console` that takes one command at a time, may echo it, and ends with a prompt."""

    def __init__(self, lines: Lines, profile: AnalyserProfile) -> None:
        assert profile.link.prompt
        self.lines, self._identity, self._refused = lines, profile.identity, profile.confirm.refused
        self._prompt = re.compile(profile.link.prompt.pattern.encode(), re.IGNORECASE)

    def begin(self) -> str:
        self._reply("")  # ends half a command
        for _ in self.lines.until_quiet(_QUIET_S):  # that prompt may have been an earlier one
            pass
        said = self._reply(self._identity.query)
        for line in filter(self._identity.reply.fullmatch, said.splitlines()):
            return line
        message = f"{self._identity.query!r} got {said[:80]!r}; check the profile"
        raise self.lines.error("wrong-device", message)

    def expect_silence(self) -> None:
        if said := self.lines.pending():
            raise self.lines.error("garbage", f"the analyser said {said[:80]!r} unasked")

    def attempt(self, commands: Sequence[str]) -> None:
        for command in commands:
            self._reply(command)

    def carry_out(self, commands: Sequence[str]) -> None:
        for command in commands:
            self.text(command)

    def knows(self, query: str) -> bool:
        return not self._is_refusal(self._reply(query))

    def text(self, query: str) -> str:
        if self._is_refusal(said := self._reply(query)):
            raise self.lines.error("refused", f"{query[:80]!r} got {said[:80]!r}")
        return said

    def numbers(self, commands: Sequence[str]) -> Floats:
        self.carry_out(commands[:-1])
        return _parsed(self.lines, commands[-1], self.text(commands[-1]).encode())

    def check(self) -> None:
        """A shell complains in its reply."""

    def _is_refusal(self, said: str) -> bool:
        return bool(self._refused and self._refused.fullmatch(said))

    def _reply(self, command: str) -> str:
        def length(data: bytes) -> int | None:
            prompt = self._prompt.search(data)
            return prompt.end() if prompt else None

        self.lines.send(command)
        text = self._prompt.sub(b"", self.lines.take(length, command)).decode("ascii", "replace")
        first, _, rest = text.strip().partition("\n")
        return (rest if first.strip() == command else text).strip()


def _parsed(lines: Lines, query: str, reply: bytes) -> Floats:
    try:
        return _known(np.array(items(reply.decode("ascii")), np.float64))
    except ValueError:
        raise lines.error("garbage", f"{reply[:60]!r} is no reply to {query[:80]!r}") from None


def _known(numbers: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(numbers) < _NOT_A_NUMBER, numbers, np.nan)
