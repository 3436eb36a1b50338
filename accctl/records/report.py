"""A run as one HTML page that needs no network and no script."""

import math
import tomllib
from base64 import b64encode
from collections import Counter
from importlib.metadata import version
from importlib.resources import files
from itertools import islice
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from accctl.plots.narrow import narrow
from accctl.plots.run import as_svg, plain_text
from accctl.records.export import check_target
from accctl.records.export_tables import iso_time
from accctl.records.reader import Run
from accctl.records.report_digest import MOST_LISTED, Digest, mean_and_spread
from accctl.records.report_figures import figures
from accctl.storage.writing import new_file


def write_report(run: Run, path: Path) -> dict[str, Any]:
    """Write the page, and say what it holds."""
    check_target(path, (".html", ".htm"))
    with new_file(path, replace=True) as stream:
        digest, setups = Digest(run), _setups(run)
        pixels = setups["bench"]["array"]["pixels"] if setups["bench"] else 0
        with plain_text():
            images = [
                (caption, _encoded(figure), _encoded(narrow(figure)))
                for caption, figure in figures(run, digest, pixels)
            ]
        page = _template().render(
            title=run.facts.get("label") or run.folder.resolve().name,
            facts=run.facts,
            digest=digest,
            last_ns=max((d["decided_ns"] for d in digest.latest.values()), default=None),
            images=images,
            summary=_summary(digest),
            faults=list(islice(run.faults(), MOST_LISTED)),
            fault_codes=Counter(fault["code"] for fault in run.faults()),
            most=MOST_LISTED,
            version=version("accctl"),
            **setups,
        )
        stream.write(page.encode(errors="replace"))
    return {"file": str(path), "steps": digest.steps, "plots": len(images)}


def _encoded(figure: Figure) -> str:
    return b64encode(as_svg(figure)).decode()


def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["time"] = lambda ns: f"{iso_time(int(ns))[:19].replace('T', ' ')} UTC"
    environment.filters["plural"] = lambda count, word: f"{count:,} {word}{'s' * (count != 1)}"
    return environment.from_string((files("accctl.records") / "report.html").read_text("utf-8"))


def _setups(run: Run) -> dict[str, Any]:
    """The first bench file, and every device and software version that took part."""
    text, changed = "", False
    equipment: dict[str, dict[str, None]] = {"switch": {}, "frontend": {}, "software": {}}
    for setup in run.setups():
        text = text or setup["bench"]
        changed |= setup["bench"] != text
        for role, name in (setup["devices"] | {"software": f"accctl {setup['software']}"}).items():
            equipment.setdefault(role, {})[name] = None
    return {
        "bench": tomllib.loads(text),
        "bench_text": text,
        "bench_changed": changed,
        "equipment": {role: list(names) for role, names in equipment.items()},
    }


def _summary(digest: Digest) -> dict[str, Any]:
    listed = dict(islice(digest.settings.items(), MOST_LISTED))
    keys = list(dict.fromkeys(key for setting in listed for key, _ in setting))
    faulted = set(digest.faulted)
    rows = [
        {
            "setting": [dict(setting).get(key, "") for key in keys],
            "steps": len(steps),
            "faulted": len(faulted.intersection(steps)),
            "figures": [_shown(*mean_and_spread(v[steps])) for v in digest.figures.values()],
        }
        for setting, steps in listed.items()
    ]
    return {"swept": keys, "figures": [figure.label for figure in digest.figures], "rows": rows}


def _shown(mean: float, spread: float) -> tuple[str, str]:
    """Both to one decimal place: four digits of the mean, or more to show the spread at all."""
    if math.isnan(mean):
        return "", ""
    varies = spread > 1e-9 * abs(mean)  # equal values still leave a rounding error
    if 0 < abs(mean) < 1e-4:  # a utility may be on any scale
        return f"{mean:.3e}", f"{spread:.1e}" if varies else ""
    places = 3 - math.floor(math.log10(abs(mean) or 1))
    if varies:
        places = max(places, -math.floor(math.log10(spread)))
    places = min(6, max(0, places))
    if mean.is_integer() and not varies:
        places = 0
    return f"{mean:.{places}f}", f"{spread:.{places}f}" if varies else ""
