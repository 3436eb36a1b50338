"""A channel from Touchstone: the waves at the pixels' ports, for a unit wave into each user's."""

import re
from pathlib import Path

import numpy as np

from accctl.arrays import Complexes
from accctl.errors import InputError
from accctl.files.arrays.channel import Channel
from accctl.files.arrays.checks import check_size, option, warn_once
from accctl.files.text import naming
from accctl.files.touchstone.folder import pixel_files
from accctl.files.touchstone.network import Network, read_network

# Files of one sweep may round its frequencies differently, but not by this much of a step.
_SAME_FREQUENCY = 1e-3
_SPAN = r"[1-9][0-9]{0,4}(?:-[1-9][0-9]{0,4})?"
_SPANS = rf"{_SPAN}(?:,{_SPAN})*"


def read_file(path: Path, pixels: int | None, ports: str | None, decimal: str | None) -> Channel:
    network = read_network(path, decimal)
    count = network.s.shape[1]
    ports = ports or network.header.stamped_ports
    if ports is None and count > 2 and pixels is not None and pixels < count:
        ports = f"{span(1, pixels)}:{span(pixels + 1, count)}"
        warn_once(
            f"{path} is read with its first {pixels} ports as pixels and the rest as users. "
            f"Confirm or change that with {option('ports', ports)}"
        )
    with naming(path):
        if ports is None and count > 2:
            raise InputError(
                f"say which of its {count} ports are pixels and which are users, as in "
                + option("ports", f"{span(1, count - 1)}:{count}")
            )
        values = _between(network, ports or "S21")
    return Channel(values[None], network.frequencies_hz)


def read_folder(
    folder: Path, pixels: int | None, ports: str | None, decimal: str | None
) -> Channel:
    files = pixel_files(folder, pixels)
    first = read_network(files[0], decimal, alone=False)
    ports = ports or first.header.stamped_ports
    if ports is None and first.s.shape[1] > 2:
        warn_once(
            f"the files in {folder} have {first.s.shape[1]} ports, and only S21 is read. "
            f"Confirm or change that with {option('ports', 'S21')}"
        )
    rows: list[Complexes] = []
    for path in files:
        network = read_network(path, decimal, alone=False) if rows else first
        with naming(path):
            _check_alike(network, first, files[0].name)
            rows.append(_between(network, ports or "S21"))
            if rows[-1].shape[1] > 1:
                raise InputError("each file of a folder is one pixel, so name one port for it")
            check_size((len(files), *rows[-1].shape[::2]))
    return Channel(np.concatenate(rows, axis=1)[None], first.frequencies_hz)


def span(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}-{last}"


def _between(network: Network, ports: str) -> Complexes:
    """(frequencies, pixels, users)"""
    pixels, users = _chosen(ports, network.s.shape[1])
    values = network.s[:, np.array(pixels)[:, None] - 1, np.array(users) - 1]
    if (silent := ~values.any(axis=(0, 1))).any() and ports != network.header.stamped_ports:
        user = users[silent.argmax()]
        raise InputError(
            f"every value from port {user} to port {span(min(pixels), max(pixels))} is zero, so "
            "it was not measured; --ports (or ports under [sim]) names other ports"
        )
    return np.ascontiguousarray(values)


def _chosen(ports: str, count: int) -> tuple[list[int], list[int]]:
    """The pixels' and the users' ports, counted from 1."""
    text = re.sub(r"\s*([-,:])\s*", r"\1", ports.strip())
    text = re.sub(r"^[sS]([1-9])([1-9])$", r"\1:\2", text)
    if not (found := re.fullmatch(f"({_SPANS}):({_SPANS})", text)):
        raise InputError(
            f"ports {ports[:60]!r} must be a parameter such as S21, or the pixels' ports and "
            f"then the users', counted from 1, as in {option('ports', '1-16:17-20')}"
        )
    if (most := max(map(int, re.findall(r"\d+", text)))) > count:
        raise InputError(f"ports {ports[:60]!r} names port {most}, but the file has only {count}")
    pixels, users = _listed(found[1]), _listed(found[2])
    if len({*pixels, *users}) < len(pixels) + len(users):
        raise InputError(
            f"ports {ports[:60]!r} names a port twice; a channel leads from one port to another"
        )
    return pixels, users


def _listed(spans: str) -> list[int]:
    ports: list[int] = []
    for each in spans.split(","):
        first, last = int(each.partition("-")[0]), int(each.rpartition("-")[2])
        ports += range(first, last + 1) if first <= last else range(first, last - 1, -1)
    return ports


def _check_alike(network: Network, first: Network, name: str) -> None:
    if network.s.shape[1] != first.s.shape[1]:
        raise InputError(f"has {network.s.shape[1]} ports, but {name} has {first.s.shape[1]}")
    if set(network.header.ohms) != set(first.header.ohms):
        raise InputError(f"has another reference impedance than {name}; save all with the same")
    ours, theirs = network.frequencies_hz, first.frequencies_hz
    if len(ours) != len(theirs):
        raise InputError(
            f"has {len(ours)} frequencies, but {name} has {len(theirs)}; one of them is cut "
            "short, or from another sweep"
        )
    step_hz = np.diff(theirs).min(initial=np.inf) if len(theirs) > 1 else 1e-4 * abs(theirs[0])
    if (apart := np.abs(ours - theirs) > _SAME_FREQUENCY * step_hz).any():
        at = apart.argmax()
        raise InputError(
            f"has the frequency {ours[at]:,.12g} Hz where {name} has {theirs[at]:,.12g} Hz; "
            "measure every pixel with the same sweep"
        )
