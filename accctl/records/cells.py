"""How a value is written in a CSV cell."""

import json

import numpy as np

_FORMULA_STARTS = ("=", "+", "-", "@")
_NUMBERS = (int, float, np.number)


def csv_cell(value: object) -> str:
    """Numbers exactly, None as empty, lists space-separated, text never as a formula."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None:
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, _NUMBERS):
        return str(value)
    if isinstance(value, list | tuple) and all(v is None or isinstance(v, _NUMBERS) for v in value):
        text = " ".join("nan" if v is None else str(v) for v in value)
        # A spreadsheet takes "-20 15" for a formula. The space keeps it text, and
        # unlike an apostrophe it does not get in the way of str.split().
        return f" {text}" if len(value) > 1 and text.startswith("-") else text
    if isinstance(value, list | tuple) and all(isinstance(v, str) for v in value):
        return _as_text("; ".join(value))
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, ensure_ascii=False, default=str)
    return _as_text(str(value))


def _as_text(text: str) -> str:
    risky = text.lstrip().startswith(_FORMULA_STARTS) or text.lstrip(" ").startswith(("\t", "\r"))
    return f"'{text}" if risky else text
