"""A device's command set, as data. docs/switches.md describes every key."""

import re
from pathlib import Path
from string import Formatter
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from accctl.config.settings import Section, one_of, read_toml, validate
from accctl.config.values import Count, Timeout, Wait
from accctl.errors import choose

BUILT_IN = Path(__file__).with_name("profiles")
MAX_BITS = 16384
NUMBERS = ("pixel", "pixel1", "chain", "chain1", "port", "port1")


def fields(template: str) -> set[str]:
    return {name for _, name, _, _ in Formatter().parse(template) if name is not None}


def template(*names: str, needed: bool = True, sample: object = "1") -> AfterValidator:
    """For a line of ASCII that holds only these {fields}, and one at least if `needed`."""

    def check(text: str) -> str:
        if not (text.strip() and text.isascii() and text.replace("\t", " ").isprintable()):
            raise ValueError("this must be one line of ASCII text")
        offered = ", ".join(f"{{{name}}}" for name in names) or "no field"
        used = fields(text)
        if unknown := used.difference(names):
            raise ValueError(f"{{{min(unknown)}}} is unknown; it takes {offered}")
        if names and needed and not used:
            raise ValueError(f"it needs one of {offered}")
        if "channels" in used and len(used) > 1:
            raise ValueError("{channels} goes with no other field")
        try:
            text.format_map(dict.fromkeys(names, sample))
        except LookupError:
            raise ValueError("a field cannot hold another field") from None
        return text

    return AfterValidator(check)


def _pattern(groups: int | None = None, flags: int = re.IGNORECASE) -> BeforeValidator:
    def compiled(text: Any) -> re.Pattern[str]:
        if not (isinstance(text, str) and text):
            raise ValueError("this needs a regular expression in quotes")
        if foreign := [character for character in text if not character.isascii()]:
            raise ValueError(f"replies are read as ASCII, so {foreign[0]!a} would never match")
        try:
            pattern = re.compile(text, re.ASCII | flags)
        except (re.error, OverflowError) as error:
            raise ValueError(f"this is no regular expression: {error}") from None
        if groups not in (None, pattern.groups):
            raise ValueError(f"it needs {groups} group(s) in brackets, and has {pattern.groups}")
        return pattern

    return BeforeValidator(compiled)


def _unescaped(text: Any) -> Any:
    # In single quotes, TOML leaves a backslash as it is.
    return text.replace("\\r", "\r").replace("\\n", "\n") if isinstance(text, str) else text


Command = Annotated[str, template()]
Reply = Annotated[re.Pattern[str], _pattern()]
Value = Annotated[re.Pattern[str], _pattern(groups=1)]
Ending = Annotated[str, BeforeValidator(_unescaped), Field(pattern=r"^[\x00-\x7f]{1,4}$")]
Default = Annotated[str, template(*NUMBERS, sample=1)]
ForChannels = Annotated[str, template("channel", "channels")]

_WHOLE_LINE = re.compile("(.*)")


class LinkSection(Section):
    """A profile's `[link]`: baud rate, line endings and waits."""

    baud: Count = 115200
    write_end: Ending = "\n"
    read_end: Ending = "\n"
    timeout_s: Timeout = 2.0
    settle_s: Wait = 0.0
    boot_s: Wait = 0.0
    banner: Reply | None = None
    prompt: Reply | None = None


class IdentitySection(Section):
    """A profile's `[identity]`: how to recognise the device."""

    query: Command
    reply: Reply


class ConfirmSection(Section):
    """A profile's `[confirm]`: how to tell that a command was carried out."""

    ok: Reply | None = None
    refused: Reply | None = None
    done_query: Command | None = None
    error_query: Command | None = None


class MaskSection(Section):
    """A profile's `[mask]`: the commands of a board that takes a bitmask."""

    bits: Annotated[Count, Field(le=MAX_BITS)]
    digits: Annotated[str, one_of("digits", ["hex", "binary"])] = "hex"
    first: Annotated[str, one_of("bit order", ["msb", "lsb"])] = "msb"
    set: Annotated[str, template("mask")]
    query: Command | None = None
    reply: Value = _WHOLE_LINE

    @model_validator(mode="after")
    def _whole_digits(self) -> Self:
        if self.digits == "hex" and self.bits % 4:
            raise ValueError("with hex digits, bits must be a multiple of 4")
        return self


class SequencerSection(Section):
    """A profile's `[sequencer]`. It has no keys, as the protocol fixes the commands."""


class CrosspointsSection(Section):
    """A profile's `[crosspoints]`: the commands of a relay matrix."""

    channel: Annotated[re.Pattern[str], _pattern(flags=0)] = re.compile("[0-9]+")
    default: Default | None = None
    open: ForChannels | None = None
    close: ForChannels | None = None
    set: Annotated[str, template("channels")] | None = None
    query: Annotated[str, template("channel", "channels", needed=False)] | None = None
    reply: Value = _WHOLE_LINE

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        given = [command is not None for command in (self.open, self.close, self.set)]
        if given not in ([True, True, False], [False, False, True]):
            raise ValueError("give both open and close, or else set")
        return self


class BanksSection(Section):
    """A profile's `[banks]`: the commands of 1-of-n switches."""

    channel: Annotated[re.Pattern[str], _pattern(flags=0)] = re.compile(
        "(?P<bank>[0-9]+):(?P<port>[0-9]+)"
    )
    default: Default | None = None
    rename: dict[Reply, Annotated[str, template("bank", needed=False)]] = Field(
        default_factory=dict
    )
    close: Annotated[str, template("channel", "channels", "bank", "port")]
    open: Annotated[str, template("bank")] | None = None
    query: Annotated[str, template("channel", "channels", "bank")] | None = None
    reply: Value = _WHOLE_LINE

    @model_validator(mode="after")
    def _bank_and_port(self) -> Self:
        used = fields(self.close)
        named = used | fields(self.open or "") | fields(self.query or "") | {"port"}
        if missing := (named & {"bank", "port"}).difference(self.channel.groupindex):
            raise ValueError(f"channel needs the group (?P<{min(missing)}>...)")
        if not (used & {"channel", "channels"} or used == {"bank", "port"}):
            raise ValueError("close needs both {bank} and {port}")
        return self


class DeviceProfile(Section):
    """What the profiles of switches and of network analysers share."""

    version: Literal[1]
    link: LinkSection = Field(default_factory=LinkSection)
    identity: IdentitySection | None = None
    confirm: ConfirmSection = Field(default_factory=ConfirmSection)


class Profile(DeviceProfile):
    """A switch's whole profile file."""

    mask: MaskSection | None = None
    sequencer: SequencerSection | None = None
    crosspoints: CrosspointsSection | None = None
    banks: BanksSection | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if [self.mask, self.sequencer, self.crosspoints, self.banks].count(None) != 3:
            raise ValueError(
                "a profile has exactly one of [mask], [sequencer], [crosspoints] and [banks]"
            )
        return self


def built_in_names(folder: Path = BUILT_IN) -> list[str]:
    return sorted(path.stem for path in folder.glob("*.toml"))


def load_profile(source: str | Path) -> Profile:
    """A built-in profile by its name, or a file."""
    if isinstance(source, str):
        source = BUILT_IN / f"{choose(source, built_in_names(), 'switch profile')}.toml"
    return validate(Profile, read_toml(source), str(source))
