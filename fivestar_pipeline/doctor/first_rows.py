"""Sets the first rows of one of CMS's files beside what we expect of it."""

import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from fivestar_pipeline.doctor.findings import Finding, some
from fivestar_pipeline.errors import InputError
from fivestar_pipeline.periods import month_of
from fivestar_pipeline.reading.containers import HEAD_BYTES
from fivestar_pipeline.reading.headers import header_key
from fivestar_pipeline.reading.reader import read_table
from fivestar_pipeline.reading.recognition import Layout
from fivestar_pipeline.reading.text import end_of_last_record
from fivestar_pipeline.rules.book import load_rules
from fivestar_pipeline.rules.quality import MeasureCodes
from fivestar_pipeline.sources.cms.dating import month_of_file
from fivestar_pipeline.sources.files.scan import Origin, scan
from fivestar_pipeline.tables.declaration import Table
from fivestar_pipeline.tables.kinds import FOOTNOTE
from fivestar_pipeline.tables.refresh_files import CLAIMS_MEASURES, MDS_MEASURES, QRP_MEASURES
from fivestar_pipeline.words import counted

MEASURE_TABLES = (MDS_MEASURES, CLAIMS_MEASURES, QRP_MEASURES)


@dataclass
class Examined:
    table: Table | None = None
    """None for a file that is none of those asked about."""
    month: str | None = None
    codes: set[str] = field(default_factory=set)
    findings: list[Finding] = field(default_factory=list)


@cache
def _expected() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("expected.toml").read_text(encoding="utf-8"))


def examine(subject: str, name: str, head: bytes, tables: Sequence[Table]) -> Examined:
    """They go through the reader that a run uses."""
    with TemporaryDirectory(prefix="fivestar-") as folder:
        whole = head if len(head) < HEAD_BYTES else head[: end_of_last_record(head)] or head
        (path := Path(folder) / "head").write_bytes(whole)
        file = next(iter(scan([Origin(path, name, name)], tables).found), None)
        if file is None:
            return Examined()
        if file.layout is None:
            named = next((table for table in tables if file.error and table.name == file.error.table), None)
            return Examined(named, findings=[Finding("fault", subject, f"{file.error} {begins(head)}")])
        seen = Examined(file.layout.table, month_of_file(file), findings=list(_columns(subject, file.layout)))
        read = partial(read_table, file.member, file.layout.table, seen.month or month_of(date.today()))
        try:
            try:
                reading = read()
            except InputError as odd:
                reading = read(strict=False)
                seen.findings.append(Finding("warning", subject, f"A run would leave out bad rows: {odd}"))
        except InputError as error:
            seen.findings.insert(0, Finding("fault", subject, str(error)))
            return seen
    rows, dated = reading.rows, f", of {seen.month}" if seen.month else ""
    text = (
        f"{name}{dated}: {len(file.layout.headers)} columns, and its first {counted(rows.height, 'row')} can be read."
    )
    seen.codes = set(rows["code"].drop_nulls()) if seen.table in MEASURE_TABLES else set()
    seen.findings.insert(0, Finding("ok" if rows.height else "warning", subject, text))
    seen.findings += [Finding("warning", subject, repair) for repair in reading.repairs]
    seen.findings += _codes(subject, file.layout.table, rows)
    return seen


def begins(head: bytes) -> str:
    return f"It begins {head[:300].decode(errors='replace').splitlines()[:1]}."


def _columns(subject: str, layout: Layout) -> Iterator[Finding]:
    table, read = layout.table, set(layout.positions.values())
    known = set(map(header_key, _expected()["unread"].get(table.name, ())))
    known |= {header_key(each) for each in layout.headers if each.startswith("Footnote -- ")}
    if new := [each for at, each in enumerate(layout.headers) if at not in read and header_key(each) not in known]:
        yield Finding("warning", subject, f"New columns, which are not read: {some(map(repr, new))}.")
    accounted = {*layout.positions, *_expected()["absent"].get(table.name, ())}
    accounted |= {column.name for column in table.columns if column.label.startswith("Footnote -- ")}
    if lost := [column.label for column in table.columns if column.name not in accounted]:
        yield Finding("warning", subject, f"Lost columns: {some(map(repr, lost))}.")


def _codes(subject: str, table: Table, rows: pl.DataFrame) -> Iterator[Finding]:
    known = set(map(str, _expected()["footnotes"]))
    for column in table.columns:
        cells = rows[column.name].drop_nulls().unique() if column.kind is FOOTNOTE and table.named else ()
        if unknown := {code for cell in cells for code in cell.split(",")} - known:
            yield Finding("warning", subject, f'Unknown footnotes under "{column.label}": {some(sorted(unknown))}.')
    # The QRP file holds many rates that the stars never used, of which there is no list.
    if table in (MDS_MEASURES, CLAIMS_MEASURES):
        rules = (rule.body for rule in load_rules().packaged["qm_codes"] if isinstance(rule.body, MeasureCodes))
        rated = {code for rule in rules for codes in rule.codes.values() for code in codes}
        if unknown := set(rows["code"].drop_nulls()) - rated - set(_expected()["unrated_measures"]):
            yield Finding("warning", subject, f"Unknown measure codes: {some(sorted(unknown))}.")
