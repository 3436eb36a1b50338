"""`accctl init`"""

import re
from pathlib import Path
from typing import Annotated, NamedTuple

from typer import Argument, Option

from accctl.cli.output import out, say, table
from accctl.errors import InputError, choose
from accctl.storage.writing import new_file

_HERE = Path(__file__).parent
_DEFAULT = "simulator"


class _Kind(NamedTuple):
    """A starting file. Its first line describes it, and its indented comments are commands."""

    text: str

    @property
    def description(self) -> str:
        return self.text.partition("\n")[0].removeprefix("# ")

    @property
    def file(self) -> str:
        """The name by which its first command knows it."""
        return str(re.findall(r"\w+\.toml", _commands(self.text)[0])[0])


def init(
    file: Annotated[
        Path | None, Argument(help="The file to create; bench.toml for a bench.")
    ] = None,
    kind: Annotated[str | None, Option(help="The kind of set-up; simulator by default.")] = None,
    list_kinds: Annotated[bool, Option("--list", help="List the kinds of set-up.")] = False,
    examples: Annotated[
        bool, Option("--examples", help="Write a folder of examples, with the MATLAB client.")
    ] = False,
) -> None:
    """Write a commented bench file. Without --kind, it runs on the simulator as it stands."""
    if (kind is not None) + list_kinds + examples > 1:
        raise InputError("give only one of --kind, --list and --examples")
    if list_kinds:
        rows = table("Kind", "What it is", left=(0, 1))
        for name, one in _kinds().items():
            rows.add_row(name, one.description)
        out.print(rows)
    elif examples:
        _write_examples(file or Path("examples"))
    else:
        kinds = _kinds()
        _write(kinds[choose(_DEFAULT if kind is None else kind, kinds, "kind")], file)


def _examples() -> Path:
    """A wheel has them inside the package, and a checkout beside it."""
    inside = _HERE.parent / "examples"
    return inside if inside.is_dir() else _HERE.parents[1] / "examples"


def _kinds() -> dict[str, _Kind]:
    files = {_DEFAULT: _HERE / "bench.toml"}
    files |= {path.stem: path for path in sorted((_HERE / "kinds").glob("*.toml"))}
    return {name: _Kind(path.read_text("utf-8")) for name, path in files.items()}


def _commands(text: str) -> list[str]:
    return re.findall(r"^#   (accctl .*)", text, re.M)


def _write(kind: _Kind, file: Path | None) -> None:
    """With the files that it names, unless the user has them already."""
    file = file or Path(kind.file)
    named = re.findall(r'^\w+ = "([\w-]+\.(?:toml|csv))"', kind.text, re.M)
    if file.name.lower() in named:
        raise InputError(f"this file names {file.name} beside it, so it needs another name")

    def renamed(text: str, name: str) -> str:
        word = f'"{name}"' if " " in name else name
        return re.sub(
            r"^(#   accctl .*)", lambda line: line[1].replace(kind.file, word), text, flags=re.M
        )

    with new_file(file) as stream:
        stream.write(renamed(kind.text, file.name if file.name.isprintable() else "FILE").encode())
    written = [file, *(file.parent / name for name in named if not (file.parent / name).exists())]
    for path in written[1:]:
        with new_file(path) as stream:
            stream.write(next(_HERE.rglob(path.name)).read_bytes())
    commands = "\n  then: ".join(_commands(renamed(kind.text, str(file))))
    say(f"Wrote {' and '.join(map(str, written))}. Try: {commands}")


def _write_examples(folder: Path) -> None:
    source = _examples()
    files = {
        folder / path.relative_to(source): path.read_bytes()
        for path in sorted(source.rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts
    }
    if taken := next((path for path in files if path.exists()), None):
        raise InputError(f"{taken} exists already; choose another folder")
    for path, content in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {path.parent}: {error.strerror}") from None
        with new_file(path) as stream:
            stream.write(content)
        say(f"Wrote {path}")
