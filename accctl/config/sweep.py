"""A table from bench keys to their values, and the settings that it multiplies out to."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from accctl.units import in_own_unit

MAX_SETTINGS = 100_000


def _dotted(table: Any) -> Any:
    """TOML reads an unquoted `training.strategy` as a table inside a table."""
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        inner = (
            {f"{key}.{k}": v for k, v in value.items()} if isinstance(value, dict) else {key: value}
        )
        for name, item in inner.items():
            if (name := name.strip().lower()) in flat or "." not in name:
                raise ValueError(
                    f"'{name}' is given twice"
                    if name in flat
                    else f"'{name}' is not a key like \"training.strategy\""
                )
            try:  # here too, so that results are labelled with numbers
                flat[name] = in_own_unit(name, item)
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from None
    return flat


Settings = Annotated[dict[str, Any], BeforeValidator(_dotted)]
Sweep = Annotated[dict[str, Annotated[list[Any], Field(min_length=1)]], BeforeValidator(_dotted)]


def size(sweep: dict[str, list[Any]]) -> int:
    return math.prod(map(len, sweep.values()))


def settings(sweep: dict[str, list[Any]]) -> Iterator[dict[str, Any]]:
    """The first key changes slowest."""
    return (dict(zip(sweep, values, strict=True)) for values in product(*sweep.values()))
