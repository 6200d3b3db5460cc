"""Writes the chart and the measured tables of docs/method/agreement.md. Run it with `make agreement`."""

import re
import sys
from pathlib import Path

import polars as pl

from fivestar_pipeline.agreement.floors import is_incomparable
from fivestar_pipeline_tests.conftest import REAL_DATA
from fivestar_pipeline_tests.real.sets import alaska, every_month
from fivestar_pipeline_tests.real.trials import TRIALS, tried
from fivestar_pipeline_tests.worked import real

PAGE = Path(__file__).parents[2] / "docs/method/agreement.md"
CHART = PAGE.parents[1] / "images" / "agreement.svg"

_DOMAINS = {"inspection": "Inspection", "staffing": "Staffing", "qm": "Quality", "overall": "Overall"}
_SETS = {
    "2026-10-nj": "2026-10, 11 New Jersey homes",
    "2026-07-ri": "2026-07, Rhode Island",
    "2026-06-ri": "2026-06, Rhode Island",
    "2026-06-wa": "2026-06, Washington",
    "2026-02-al": "2026-02, 95 Alabama homes",
    "2025-09-az-co-nv-ut": "2025-09, four states",
    "2021-08-national": "2021-08, the nation",
}
_STAGES = {
    "cycle_points": "Cycle points, from citations",
    "inspection_score": "Weighted score",
    "abuse_icon": "Abuse icon",
    "inspection_stars": "Inspection stars",
    "adjusted_hours": "Adjusted hours",
    "staffing_stars": "Staffing stars",
    "long_stay_stars": "Long-stay stars",
    "short_stay_stars": "Short-stay stars",
    "qm_stars": "Quality stars",
    "overall_rule": "Overall rule",
    "overall_stars": "Overall stars",
}
_COUNTS = ("kept", "compared", "agreeing", "carried", "agreeing_by_footnote", "agreeing_circular", "neither_rated")
_PANEL_PX, _LEFT_PX, _TOP_PX, _HEIGHT_PX, _LOWEST_PCT = 290, 44, 58, 150, 90


def by_year(workspace):
    stars = every_month(workspace, "reconciliation").filter(pl.col("stage") == pl.col("domain") + "_stars")
    return stars.group_by("domain", year=pl.col("month").str.head(4)).agg(pl.sum(*_COUNTS)).sort("year")


def _table(headers, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in (headers, ["---"] * len(headers), *rows))


def _apart(row):
    """The matches that prove less, and the homes that neither CMS nor we rated."""
    words = {"kept": "kept", "agreeing_by_footnote": "flagged", "neither_rated": "unrated"}
    counts = ", ".join(f"{row[name]:,} {word}" for name, word in words.items() if row[name])
    return f" ({counts})" if counts else ""


def years_table(years):
    def cell(row):
        if not row["compared"]:
            return f"{row['carried']:,} copied"
        return f"{row['agreeing']:,}/{row['compared']:,}{_apart(row)}"

    rows = pl.concat([years, years.group_by("domain").agg(pl.sum(*_COUNTS), year=pl.lit("All"))], how="diagonal")
    cells = {(row["year"], row["domain"]): cell(row) for row in rows.rows(named=True)}
    labels = rows["year"].unique(maintain_order=True)
    return _table(["Year", *_DOMAINS.values()], ([year, *(cells[year, d] for d in _DOMAINS)] for year in labels))


def months_table(real_data):
    """A row for each stage, and a column for each set, rated alone."""

    def cell(row):
        if is_incomparable(row):
            return "not comparable"
        if not row["compared"]:
            return "fitted" if row["fitted"] else "copied" if row["carried"] else ""
        text = f"{row['agreeing']:,}/{row['compared']:,}" + "\\*" * bool(row["agreeing_circular"]) + _apart(row)
        if row["domain"] == "qm" and row["judged"] + row["agreeing_by_footnote"] < row["compared"]:
            text += f"; {row['judged_agreeing']}/{row['judged']} with nothing withheld"
        return text

    stages = [real(real_data / name).table("reconciliation") for name in _SETS]
    rows = (
        [title, *(cell(each.filter(stage=stage).row(0, named=True)) for each in stages)]
        for stage, title in _STAGES.items()
    )
    return _table(["Step", *_SETS.values()], rows)


def trials_table(real_data):
    def row(reason, what, where):
        found = tried(real_data, what, where)
        named = ", ".join(f"`{rule}`" for rule in found.rules) or "none"
        excused = f"{found.excused:,} of {found.misses:,} ({found.excused / found.misses:.0%})"
        return [f"`{reason}`", what, where, excused, named, "green" if found.passed else "red"]

    headers = ["Reason that might excuse it", "Wrong rule", "Tried on", "Still excused", "Rule named", "Check"]
    return _table(headers, (row(*each[:3]) for each in TRIALS))


def chart(years):
    """An SVG with a panel of dots for each domain that was compared."""
    years = years.filter(pl.col("compared") > 0)
    domains = [domain for domain in _DOMAINS if domain in years["domain"]]
    width, height = _LEFT_PX + _PANEL_PX * len(domains), _TOP_PX + _HEIGHT_PX + 50

    def y(pct):
        assert pct >= _LOWEST_PCT, "a year is under the chart's axis"
        return round(_TOP_PX + _HEIGHT_PX * (100 - pct) / (100 - _LOWEST_PCT), 1)

    ticks = range(_LOWEST_PCT, 101, 2)
    shapes = [f'<text x="{_LEFT_PX - 6}" y="{y(pct) + 4}" text-anchor="end">{pct}%</text>' for pct in ticks]
    for panel, domain in enumerate(domains):
        left, inner = _LEFT_PX + panel * _PANEL_PX, _PANEL_PX - 20
        title = f"{_DOMAINS[domain]} stars"
        shapes.append(f'<text x="{left + inner / 2}" y="24" font-size="14" font-weight="bold">{title}</text>')
        shapes += [f'<path d="M{left} {y(pct)}h{inner}" stroke="#ddd"/>' for pct in ticks]
        rows = years.filter(domain=domain).select("year", "agreeing", "compared").rows()
        for at, (year, agreeing, compared) in enumerate(rows):
            x, dot = round(left + (at + 0.5) * inner / len(rows), 1), y(100 * agreeing / compared)
            shapes += [
                f'<circle cx="{x}" cy="{dot}" r="5" fill="{"#4f43dd" if agreeing == compared else "#c2410c"}"/>',
                f'<text x="{x}" y="{dot - 9:.1f}">{compared - agreeing or ""}</text>',
                f'<text x="{x}" y="{_TOP_PX + _HEIGHT_PX + 16}" font-size="10">{year}</text>',
            ]
    caption = "Alaska: the share of each year's stars that equal CMS's. A number counts those that differ."
    shapes.append(f'<text x="{width / 2}" y="{height - 10}" fill="#555" font-size="12">{caption}</text>')
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" font-family="sans-serif" '
        'font-size="11" text-anchor="middle" fill="#222">\n<rect width="100%" height="100%" fill="#fff"/>\n'
        + "\n".join(shapes)
        + "\n</svg>\n"
    )


def with_table(page, name, table):
    """The page with this table between the two comments that bear its name."""
    page, found = re.subn(rf"(<!-- {name} -->\n).*?(<!-- /{name} -->)", rf"\1\n{table}\n\n\2", page, flags=re.S)
    assert found == 1, f"{PAGE} has no place for {name}"
    return page


if __name__ == "__main__":
    if not REAL_DATA.is_dir():
        sys.exit("No real CMS data: set FIVESTAR_REFERENCE_DATA to its folder.")
    measured = by_year(alaska(REAL_DATA))
    text = with_table(PAGE.read_text(encoding="utf-8"), "years", years_table(measured))
    text = with_table(text, "months", months_table(REAL_DATA))
    PAGE.write_text(with_table(text, "wrong rules", trials_table(REAL_DATA)), encoding="utf-8")
    CHART.write_text(chart(measured), encoding="utf-8")
