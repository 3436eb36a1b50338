"""Putting together the relays and the command set of one profile."""

from collections.abc import Sequence
from functools import partial

from accctl.codebook.wiring import Wiring
from accctl_sim.emulator.board import Board
from accctl_sim.emulator.device import Device
from accctl_sim.emulator.faults import Faults
from accctl_sim.emulator.layout import BANKS, Channel, board_route, instrument_route
from accctl_sim.emulator.minicircuits import MiniCircuits
from accctl_sim.emulator.relays import Relays
from accctl_sim.emulator.scpi import Keysight, Osp
from accctl_sim.emulator.tsp import Keithley

#: These cannot tell the host when their relays have moved, so it has to wait.
UNTIMED = ("open-ris", "mini-circuits")


def make_switch(
    profile: str,
    wiring: Wiring,
    channels: Sequence[Channel],
    faults: Faults,
    relay_s: float,
    settle_s: float,
) -> tuple[Device, Relays]:
    if profile == "open-ris":
        relays = Relays(partial(board_route, wiring), None, faults, relay_s, settle_s)
        return Board(relays, faults), relays
    banks = [channel.chain for channel in channels] if profile in BANKS else None
    relays = Relays(partial(instrument_route, channels), banks, faults, relay_s, settle_s)
    match profile:
        case "keithley-tsp":
            return Keithley(relays, faults, channels), relays
        case "rs-osp":
            return Osp(relays, faults, channels), relays
        case "mini-circuits":
            return MiniCircuits(relays, channels), relays
    return Keysight(relays, faults, channels, can_open=banks is None), relays
