"""What the UI shows of a rated month: its stars, its agreement with CMS, and its rules."""

import base64

import dagster as dg
import polars as pl

from fivestar_pipeline.orchestration.asset_events import Metadata
from fivestar_pipeline.store.partition import Stored

_RATINGS = {"overall": "Overall", "inspection": "Inspections", "staffing": "Staffing", "qm": "Quality measures"}
_PANEL_PX, _BAR_PX, _TALLEST_PX, _BASE_PX = 200, 28, 120, 170


def describe_month(stored: Stored) -> Metadata:
    stars = stored.scan("rating_snapshot").select(f"{name}_stars" for name in _RATINGS).collect()
    chart = base64.b64encode(star_chart(stars).encode()).decode()
    stages = {row["stage"]: row for row in stored.table("reconciliation").rows(named=True)}
    # A domain whose stars are all carried from CMS has no agreement, so its plot has a gap.
    agreement = {
        f"{name}_agreement_pct": float(share)
        for name in _RATINGS
        if (share := stages[f"{name}_stars"]["agreement_pct"]) is not None
    }
    rules = stored.table("rules_used").select("rule", "status", "first_month", "last_month", "file")
    return {
        "star_distribution": dg.MetadataValue.md(
            f"![Homes by stars in {stored.key}](data:image/svg+xml;base64,{chart})"
        ),
        **agreement,
        "stars_carried_from_cms": sum(stages[f"{name}_stars"]["carried"] for name in _RATINGS),
        "rules_by_status": ", ".join(f"{n} {status}" for status, n in sorted(rules["status"].value_counts().rows())),
        "rules": dg.MetadataValue.table(
            [dg.TableRecord(row) for row in rules.rows(named=True)],
            dg.TableSchema([dg.TableColumn(name) for name in rules.columns]),
        ),
    }


def star_chart(stars: pl.DataFrame) -> str:
    """An SVG with a panel of bars for each rating, on one scale. It has its own background, to suit either theme."""
    counts = {name: [int((stars[f"{name}_stars"] == star).sum()) for star in range(1, 6)] for name in _RATINGS}
    most = max(1, *(max(homes) for homes in counts.values()))
    shapes = []
    for panel, (name, homes) in enumerate(counts.items()):
        middle = (panel + 0.5) * _PANEL_PX
        shapes.append(f'<text x="{middle}" y="22" font-size="14" font-weight="bold">{_RATINGS[name]}</text>')
        for star, count in enumerate(homes, 1):
            x, height = middle + (star - 3) * (_BAR_PX + 6), round(_TALLEST_PX * count / most, 1)
            shapes += [
                f'<rect x="{x - _BAR_PX / 2}" y="{_BASE_PX - height:.1f}" width="{_BAR_PX}" height="{height}" '
                'fill="#4f43dd"/>',
                f'<text x="{x}" y="{_BASE_PX - height - 4:.1f}">{count:,}</text>',
                f'<text x="{x}" y="{_BASE_PX + 16}">{star}★</text>',
            ]
        unrated = stars[f"{name}_stars"].null_count()
        shapes.append(f'<text x="{middle}" y="{_BASE_PX + 36}" fill="#555">{unrated:,} not rated</text>')
    width, height = _PANEL_PX * len(_RATINGS), _BASE_PX + 48
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" '
        'font-family="sans-serif" font-size="11" text-anchor="middle" fill="#222">'
        f'<rect width="100%" height="100%" fill="#fff"/>{"".join(shapes)}</svg>'
    )
