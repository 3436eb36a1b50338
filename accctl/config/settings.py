"""TOML files that users type: any letter case in names, and errors that name the key."""

import os
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails

from accctl.config import backslashes, toml_limits
from accctl.config.doubts import doubt_value
from accctl.errors import InputError, choose, nearest
from accctl.files.text import decode, opened, refuse_other_kinds, split_sheet
from accctl.units import in_own_unit


class Section(BaseModel):
    """A table of a settings file. Unknown keys are refused, and numbers may carry units."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        folded: dict[str, Any] = {}
        for key, value in table.items():
            name = str(key).strip().lower()
            if name in folded:
                raise ValueError(f"'{name}' is given twice")
            folded[name] = value
        return folded

    @field_validator("*", mode="before")
    @classmethod
    def _read_units(cls, value: Any, info: ValidationInfo) -> Any:
        key = info.field_name or ""
        if isinstance(value, str | list | tuple) and _is_numeric(cls.model_fields[key].annotation):
            return in_own_unit(key, value)
        return value

    @field_validator("*")
    @classmethod
    def _doubt(cls, value: Any, info: ValidationInfo) -> Any:
        doubt_value(info.field_name or "", value)
        return value


def _is_numeric(kind: Any) -> bool:
    return kind in (int, float) or any(map(_is_numeric, get_args(kind)))


Model = TypeVar("Model", bound=BaseModel)


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("this needs a number, not true or false")
    return value


def located(path: Path, info: ValidationInfo) -> Path:
    """A relative path starts at the folder of the file that names it."""
    folder: Path = (info.context or {}).get("folder", Path())
    found = (folder / path.expanduser()).absolute()
    if os.path.lexists(split_sheet(found)[0]):
        return found
    if "\\" in backslashes.unescaped(str(path)):  # typed on Windows
        return located(Path(str(path).replace("\\", "/")), info)
    return found


Whole = Annotated[int, BeforeValidator(_no_boolean)]
Real = Annotated[float, BeforeValidator(_no_boolean)]
NameOrPath = str | Path
Program = Annotated[str, AfterValidator(backslashes.unescaped)]  # a path, or a name to look up
Located = Annotated[Path, AfterValidator(located)]


def one_of(what: str, names: Iterable[str]) -> AfterValidator:
    """For a string that must spell one of `names`."""
    return AfterValidator(lambda word: choose(word, names, what))


def name_or_path(what: str, names: Iterable[str] | None = None) -> AfterValidator:
    """For a NameOrPath. A word with no dot or slash is a name, unless a file is called so."""

    def check(value: str | Path, info: ValidationInfo) -> str | Path:
        path, word = located(Path(value), info), str(value).strip()
        named = names is not None and word.lower() in names
        if not named and (path.is_file() or any(mark in word for mark in "./\\")):
            return path
        return word.lower() if names is None else choose(word, names, what)

    return AfterValidator(check)


def read_toml(path: Path) -> dict[str, Any]:
    if path.suffix.lower() in (".npy", ".npz", ".mat"):
        raise InputError(f"{path} is not a TOML file; a channel file goes after --channel")
    with opened(path) as file:
        refuse_other_kinds(file)
        if file.seek(0, 2) > toml_limits.MAX_BYTES:
            raise InputError(f"larger than the limit of {toml_limits.MAX_BYTES >> 20} MiB for TOML")
        text = decode(file)
    try:
        return _parse(path, text)
    except tomllib.TOMLDecodeError as error:
        problem = error
    # Word processors and web pages curl quotes and change spaces and minus signs.
    plain = text.translate(str.maketrans("\u201c\u201d\u2018\u2019\u00a0\u2212", "\"\"'' -"))
    if plain != text:
        with suppress(tomllib.TOMLDecodeError):
            return _parse(path, plain)
    raise InputError(f"{path} is not valid TOML: {problem}{backslashes.hint(text, str(problem))}")


def _parse(path: Path, text: str) -> dict[str, Any]:
    if excess := toml_limits.excess(text):
        raise InputError(f"{path}: {excess}")
    return tomllib.loads(text)


def validate(model: type[Model], table: Any, source: str, folder: Path = Path()) -> Model:
    """`table` as a `model`, or one error that lists every wrong key of `source`."""
    try:
        return model.model_validate(table, context={"folder": folder})
    except ValidationError as error:
        # A list whose items were refused is also too short, which is no news.
        found = [one for one in error.errors() if one["type"] != "too_short"] or error.errors()
        problems = [_describe(model, details) for details in found[:8]]
        raise InputError(f"{source}: " + "; ".join(problems)) from None


def _describe(model: type[BaseModel], details: ErrorDetails) -> str:
    names = [part[:60] for part in details["loc"] if isinstance(part, str)]
    key = ".".join(names)
    if details["type"] == "extra_forbidden":
        return f"unknown key '{key}': {_suggest(model, names)}"
    if details["type"] == "missing":
        return f"'{key}' is missing"
    if details["type"] == "model_type":
        return f"{key or 'this'} must be a table of keys"
    if details["type"] == "tuple_type":
        return f"{key} must be a list, in [square brackets]"
    if details["type"] == "too_short":
        return f"{key} needs at least {details['ctx']['min_length']} in its list"
    if details["type"] == "value_error":
        return f"{key}: {details['ctx']['error']}".removeprefix(": ")
    return f"{key} = {repr(details['input'])[:60]}: {details['msg'].replace('Input', 'it', 1)}"


def _suggest(root: type[BaseModel], names: list[str]) -> str:
    model = root
    for name in names[:-1]:
        model = _tables(model).get(name, model)
    homes = [name for name, table in _tables(root).items() if names[-1] in table.model_fields]
    if homes:
        return "it belongs under " + " or ".join(f"[{home}]" for home in homes)
    return nearest(names[-1], model.model_fields) if model.model_fields else "there are none"


def _tables(model: type[BaseModel]) -> dict[str, type[BaseModel]]:
    return {
        name: kind
        for name, field in model.model_fields.items()
        for kind in (field.annotation, *get_args(field.annotation))
        if isinstance(kind, type) and issubclass(kind, BaseModel)
    }
