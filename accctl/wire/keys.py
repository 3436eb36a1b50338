"""CurveZMQ keys, in ZeroMQ's own certificate format.

A keys folder holds `server.key_secret`, and the public key of each client in `operators/` or
`observers/`. A client's own file also holds the server's public key, so it needs no other.
"""

import os
import re
from pathlib import Path
from typing import NamedTuple

import zmq

from accctl.errors import InputError

ROLES = ("operator", "observer")
_NAME = re.compile(r"\w[\w.-]{0,63}", re.ASCII)
_LINE = re.compile(
    r"""^\s*([\w-]+)\s*=\s*["']?([0-9A-Za-z.\-:+=^!/*?&<>()\[\]{}@%$#]{40})["']?\s*$""", re.M
)


class Identity(NamedTuple):
    """Who a peer is. Without keys, everyone is a nameless operator."""

    role: str = "operator"
    name: str = ""


class ClientKey(NamedTuple):
    """A client's key pair, and the public key of the server that it trusts."""

    public: bytes
    secret: bytes
    server: bytes


def add_clients(folder: Path, clients: list[Identity]) -> list[Path]:
    """Make the folder and the server's keys if need be. Returns each client's own file."""
    taken = {
        path.stem.lower() for kind in (*ROLES, "client") for path in (folder / f"{kind}s").glob("*")
    }
    for _, name in clients:
        if not _NAME.fullmatch(name):
            raise InputError(f"{name!r} is no name for a key: use up to 64 letters, digits, - _ .")
        if name.lower() in taken:
            raise InputError(f"there is a key for {name!r} already; delete its files to replace it")
        taken.add(name.lower())
    for path in (folder, *(folder / f"{kind}s" for kind in (*ROLES, "client"))):
        try:
            path.mkdir(0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {path}: {error.strerror}") from None
    if not (folder / "server.key_secret").exists():
        _write(folder / "server.key_secret", *zmq.curve_keypair())
    server, files = server_keys(folder)[0], []
    for role, name in clients:
        public, secret = zmq.curve_keypair()
        files.append(folder / "clients" / f"{name}.key_secret")
        _write(files[-1], public, secret, server)
        _write(folder / f"{role}s" / f"{name}.key", public)
    return files


def server_keys(folder: Path) -> tuple[bytes, bytes]:
    public, secret = _read(folder / "server.key_secret", "public-key", "secret-key")
    return public, secret


def client_key(path: Path) -> ClientKey:
    return ClientKey(*_read(path, "public-key", "secret-key", "server-key"))


def listed(folder: Path) -> dict[bytes, Identity]:
    """By public key. One that is listed under both roles is an observer."""
    return {
        _read(path, "public-key")[0]: Identity(role, path.stem)
        for role in ROLES
        for path in sorted((folder / f"{role}s").glob("*.key"))
    }


def _read(path: Path, *names: str) -> list[bytes]:
    found = dict(_LINE.findall(_text(path)))
    if missing := [name for name in names if name not in found]:
        raise InputError(f"{path} has no {missing[0]}; it should be a file from `accctl keys`")
    return [found[name].encode() for name in names]


def _text(path: Path) -> str:
    """Not through `accctl.files`, which a client's install cannot load.

    Keys are ASCII, and that is what remains of any encoding without its zeros and its mark.
    """
    try:
        if not path.is_file():
            raise InputError(f"{path}: no such file; name a file from `accctl keys`")
        with path.open("rb") as file:
            raw = file.read(2**16)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    return raw.replace(b"\0", b"").replace(b"\r", b"\n").decode("ascii", "ignore")


def _write(
    path: Path, public: bytes, secret: bytes | None = None, server: bytes | None = None
) -> None:
    lines = ["metadata", *([f'    server-key = "{server.decode()}"'] if server else [])]
    lines += ["curve", f'    public-key = "{public.decode()}"']
    lines += [f'    secret-key = "{secret.decode()}"'] if secret else []
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if secret else 0o644)
    with os.fdopen(descriptor, "w") as file:
        file.write("\n".join(lines) + "\n")
