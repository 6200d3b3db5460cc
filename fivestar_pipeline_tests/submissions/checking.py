"""CMS's edits of files that are given as text, without a store."""

from datetime import date

import polars as pl

from fivestar_pipeline.reading.containers import members
from fivestar_pipeline.records.submissions.findings import in_order
from fivestar_pipeline.records.submissions.gathering import Facilities, gather

from ..generator.submissions import Entry, xml

QUARTER, TODAY = "2026Q2", date(2026, 7, 10)
ENTRIES = [Entry("A1", "2026-04-01", 7.5, 7), Entry("A1", "2026-04-01", 1, 6, 3), Entry("B2", "2026-04-02", 8, 9)]


def good(version="4.10.0", quarter=QUARTER, entries=ENTRIES, **options):
    return xml(entries, quarter, state="MD", version=version, **options)


def written(folder, homes):
    """`homes` has each home's files in their order, all of facility F1, which becomes the home's own."""
    folder.mkdir(exist_ok=True)
    for home, texts in enumerate(homes):
        for at, text in enumerate(texts):
            path = folder / f"{home}_{at}.xml"
            path.write_text(text.replace("ASCII", "UTF-8").replace("F1", f"F{home:04d}"), encoding="utf-8")
            yield from members(path)


def findings_of(folder, homes, quarter=QUARTER, today=TODAY, before=()):
    """A frame for each home. `before` has their files of 2026Q1."""
    ids = [
        (f"F{home:04d}{'X' * more}", state, f"{home:06d}")
        for home in range(len(homes))
        for more in (0, 11, 12)
        for state in ("MD", "VI", "GU")
    ]
    files, earlier = list(written(folder, homes)), {"2026Q1": list(written(folder / "before", before))}
    gathered = gather(files, Facilities(pl.DataFrame(ids, orient="row")), earlier, quarter, today, None, [])
    rows = in_order(gathered.findings, date.min)
    return [rows.filter(ccn=f"{home:06d}") for home in range(len(homes))]
