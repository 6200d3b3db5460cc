"""The report: one HTML file that holds its styles, its code and its data."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from fivestar_pipeline import __version__

_STATIC = Path(__file__).parent / "static"
_STYLES = ("report.css", "home.css", "payments.css", "portfolio.css", "watch.css")
_SCRIPTS = (
    "elements.js",
    "data.js",
    "charts.js",
    "overview.js",
    "lists.js",
    "forecast.js",
    "rescoring.js",
    "what_if.js",
    "next_survey.js",
    "way_up.js",
    "peers.js",
    "special_focus.js",
    "nearby.js",
    "payments.js",
    "home.js",
    "workbook.js",
    "watch.js",
    "portfolio_rows.js",
    "portfolio.js",
    "compare.js",
    "app.js",
)


def _read(name: str) -> str:
    return (_STATIC / name).read_text(encoding="utf-8")


def report_page(month: str, fictional: bool, parts: Mapping[str, str], notes: Sequence[str] = ()) -> str:
    script = "\n".join(map(_read, _SCRIPTS))
    template = Environment(autoescape=True, undefined=StrictUndefined).from_string(_read("report.html"))
    return template.render(
        month=month,
        fictional=fictional,
        parts=parts,
        notes=notes,
        version=__version__,
        style="\n".join(map(_read, _STYLES)),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
