"""What all command sets share: identity, acknowledgement, completion and the error queue."""

import re
import time
from collections.abc import Sequence

from accctl.errors import DeviceError
from accctl_drivers.switches.lines import Lines
from accctl_drivers.switches.profile import DeviceProfile, IdentitySection

_QUIET_S = 0.03  # longer than the 16 ms for which a USB adapter may hold bytes back
_BANNER_PAUSE_S = 0.1
_ASK_AGAIN_S = 0.25
_AFTER_GREETING_S = 1.0
_ECHO_S = 0.25
_BUSY_POLL_S = 0.001
_MAX_ERRORS = 128
_FLAG = re.compile(r"\+?([01])(?:\.0*(?:[eE][+-]0+)?)?")
_ERROR_CODE = re.compile(r"([+-]?[0-9]+(?:\.[0-9]*)?(?:[eE][+-]?[0-9]+)?)(?:[\s,;].*)?")


class Dialogue:
    """Commands and queries, each confirmed as the device's profile says."""

    def __init__(self, lines: Lines, profile: DeviceProfile) -> None:
        self.lines = lines
        self._link, self._confirm = profile.link, profile.confirm
        self._identity = profile.identity

    def begin(self) -> str:
        """Get in step with the device, whatever it was doing, and return its identity."""
        if self._identity is None:
            while (line := self.lines.receive(self._link.boot_s)) and not self._is_banner(line):
                pass
        if self.lines.link.serial:
            self.lines.send("")  # ends half a command
            self.discard()
        if self._identity is None:
            identity = f"unidentified device on {self.lines.name}"
            self.discard()
        else:
            identity = self._identify(self._identity)
        self.errors()  # they are older than this connection
        return identity

    def discard(self, quiet_s: float = _QUIET_S) -> None:
        for _ in self.lines.until_quiet(quiet_s):
            pass

    def expect_silence(self) -> None:
        if said := self.lines.unasked(_BANNER_PAUSE_S):
            raise self._unexpected(said, f"the device said {said[:80]!r} unasked")

    def ask(self, query: str, reply: re.Pattern[str]) -> re.Match[str]:
        self.lines.send(query)
        return self.hear(query, reply)

    def hear(self, query: str, reply: re.Pattern[str]) -> re.Match[str]:
        """The reply to a query that has been sent."""
        lines, refused, doubtful = self.lines, self._confirm.refused, None
        while (line := lines.receive(_ECHO_S if doubtful else float("inf"))) is not None:
            if self._is_banner(line):
                raise self.garbled(query, line)
            echoes, bare = lines.echo.split(line)[1], lines.echo.take(line)
            # A board may acknowledge by repeating the command, or with its prompt.
            if not (bare or (reply is self._confirm.ok and reply.fullmatch(line))):
                # A readback may spell the last command. If the query's echo follows, it was none.
                if lines.echo.present:
                    doubtful = None
                elif echoes:
                    doubtful = reply.fullmatch(echoes[-1])
                continue
            if match := reply.fullmatch(bare or line) or reply.fullmatch(line):
                lines.echo.settle()
                return match
            if refused and (refused.fullmatch(bare) or refused.fullmatch(line)):
                raise lines.error("refused", f"{query[:80]!r} got {line[:80]!r}")
            raise self.garbled(query, line)
        if doubtful:
            lines.echo.settle()
            return doubtful
        part = lines.pending()
        got = f"only {part[:80]!r}" if part else "nothing"
        raise lines.error("timeout", f"{got} came in time in reply to {query[:80]!r}")

    def ask_flags(self, query: str, reply: re.Pattern[str], count: int) -> list[bool]:
        """The answer to a query that gives 1 or 0 for each of `count` channels."""
        match = self.ask(query, reply)
        flags = [_FLAG.fullmatch(item) for item in items(match[1])]
        if len(flags) != count or None in flags:
            raise self.garbled(query, match[0])
        return [flag[1] == "1" for flag in flags if flag]

    def carry_out(self, commands: Sequence[str]) -> None:
        """Send commands, and return once the device has done them all."""
        if not commands:
            return
        confirm = self._confirm
        for command in commands:
            if confirm.ok:
                self.ask(command, confirm.ok)
            else:
                self.lines.send(command)
        while confirm.done_query and self.ask(confirm.done_query, _FLAG)[1] == "0":
            time.sleep(_BUSY_POLL_S)
            if time.monotonic() >= self.lines.deadline:
                raise self.lines.error("timeout", f"still busy with {commands[-1][:80]!r}")
        if errors := self.errors():
            raise self.lines.error("refused", f"{commands[-1][:80]!r} gave {'; '.join(errors[:3])}")
        if not (confirm.ok or confirm.done_query or confirm.error_query):
            # With no reply to wait for, settling starts when the last byte has left.
            if time.monotonic() + (unsent_s := self.lines.link.unsent_s()) > self.lines.deadline:
                raise self.lines.error("timeout", "the commands take too long at this baud rate")
            time.sleep(unsent_s)

    def garbled(self, query: str, line: str) -> DeviceError:
        return self._unexpected(line, f"{line[:80]!r} is no reply to {query[:80]!r}")

    def _unexpected(self, line: str, message: str) -> DeviceError:
        # Only a banner's last line is known, so hear the device out before naming the cause.
        if self._link.banner and (
            self._is_banner(line)
            or any(map(self._is_banner, self.lines.until_quiet(_BANNER_PAUSE_S)))
        ):
            return self.lines.error("reboot", "the device has restarted and lost its state")
        return self.lines.error("garbage", message)

    def _is_banner(self, line: str) -> bool:
        return bool(self._link.banner and self._link.banner.search(line))

    def _identify(self, identity: IdentitySection) -> str:
        """Ask until a board has booted, passing over greetings and replies to earlier commands."""
        lines, heard, asked, ask_at = self.lines, None, 0, 0.0
        boots, booted, echoed = self._link.boot_s > 0, False, None
        while (now := time.monotonic()) < lines.deadline - _BUSY_POLL_S:
            if now >= ask_at:
                lines.send(identity.query)
                asked, ask_at = asked + 1, now + _ASK_AGAIN_S if boots else lines.deadline
            wait_s = ask_at - now if boots or not heard else _AFTER_GREETING_S
            if (line := lines.receive(wait_s)) is None:
                if not boots:
                    break
            elif self._is_banner(line):
                heard, ask_at, booted = None, 0.0, True
            elif not (bare := lines.echo.take(line)):
                if identity.reply.fullmatch(line):
                    heard = echoed = line
            elif match := identity.reply.fullmatch(bare) or identity.reply.fullmatch(line):
                if asked > 1:  # a slow device answers each time that it was asked
                    self.discard(_BANNER_PAUSE_S + (0 if booted else _ASK_AGAIN_S))
                lines.echo.settle()
                return match[0]
            else:
                heard = line
        if echoed:  # it is all that this board says, and what its profile expects
            return echoed
        if heard := heard or lines.pending():
            message = f"{identity.query!r} got {heard[:80]!r}; check the profile and the baud rate"
            raise lines.error("wrong-device", message)
        raise lines.error("timeout", f"nothing came in time in reply to {identity.query!r}")

    def errors(self) -> list[str]:
        """Empty the error queue. Only the leading number counts, as the wording varies."""
        errors: list[str] = []
        while query := self._confirm.error_query:
            match = self.ask(query, _ERROR_CODE)
            if float(match[1]) == 0:
                break
            errors.append(repr(match[0][:80]))
            if len(errors) == _MAX_ERRORS:
                raise self.lines.error("refused", f"the error queue never empties: {errors[0]}")
        return errors


def items(text: str | None) -> list[str]:
    return re.findall(r"[^,;\s]+", text or "")
