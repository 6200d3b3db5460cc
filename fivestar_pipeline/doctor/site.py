"""Asks each of CMS's endpoints once, and says what matched our expectations. Nothing is stored."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from fivestar_pipeline.doctor.findings import Finding, guarded, some
from fivestar_pipeline.doctor.first_rows import MEASURE_TABLES, Examined, begins, examine
from fivestar_pipeline.doctor.probe import Probe
from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.reading.containers import HEAD_BYTES, PACKED
from fivestar_pipeline.rules.book import load_rules
from fivestar_pipeline.rules.quality import MeasureCodes
from fivestar_pipeline.settings import Settings
from fivestar_pipeline.sources.cms import catalog
from fivestar_pipeline.sources.cms.dating import RemoteFile
from fivestar_pipeline.sources.cms.downloads import DownloadError, file_name, site_url
from fivestar_pipeline.sources.cms.pbj_catalog import SERIES, PbjCatalog
from fivestar_pipeline.store.files import LocalFiles
from fivestar_pipeline.store.store import Store
from fivestar_pipeline.tables.declaration import Table
from fivestar_pipeline.tables.provider_file import PROVIDER_FILE
from fivestar_pipeline.tables.refresh_files import REFRESH_FILES
from fivestar_pipeline.words import counted

_TABLES = {table.name: table for table in REFRESH_FILES if table.name in catalog.DATASET_TABLES.values()}


def site(settings: Settings) -> Iterator[Finding]:
    """A month can be rated without the current zip or the payroll files, so their absence is only a warning."""
    with TemporaryDirectory(prefix="fivestar-") as folder:
        probe, url = Probe(settings, Store(LocalFiles(Path(folder)), Path(folder))), site_url(settings)
        seen: list[Examined] = []
        for dataset, name in catalog.DATASET_TABLES.items():
            for finding in guarded(name, _dataset(probe, url, dataset, _TABLES[name], seen)):
                yield _no_fault(finding, _TABLES[name])
        yield from guarded("release", _release(settings, seen))
        yield from guarded("current zip", _current_zip(probe, url), "warning")
        yield from guarded("archive", _archive(probe, url))
        yield from guarded("payroll", _payroll(probe, settings), "warning")


def _no_fault(finding: Finding, table: Table | None) -> Finding:
    """Where a month can do without the table."""
    return (
        Finding("warning", finding.subject, finding.text)
        if table and table.optional and finding.level == "fault"
        else finding
    )


def _dataset(probe: Probe, url: str, dataset: str, table: Table, seen: list[Examined]) -> Iterator[Finding]:
    if (listed := catalog.current_file(probe, url, dataset)) is None:
        raise FivestarError(f"The dataset {dataset}, {catalog.DATASETS[dataset]}, is not listed or has no file.")
    if table is PROVIDER_FILE:
        dates = f"Released {listed.released or 'on no stated day'}; the next is due {listed.next_due or 'on none'}."
        yield Finding("ok" if listed.released else "warning", "release", dates)
    seen.append(examined := _file(probe, listed.url, table))
    yield from examined.findings


def _file(probe: Probe, url: str, table: Table) -> Examined:
    start, name = probe.part(url, 0, HEAD_BYTES), file_name(url)
    head = start.content if start else b""
    if head.startswith(PACKED):
        return Examined(findings=[Finding("warning", table.name, f"{name} is packed, so its rows were not read.")])
    if not (examined := examine(table.name, name, head, [table])).findings:
        examined.findings.append(Finding("fault", table.name, f"{name} is not that table. {begins(head)}"))
    return examined


def _release(settings: Settings, seen: list[Examined]) -> Iterator[Finding]:
    months = {each.table.name: each.month for each in seen if each.table and each.month}
    if not (month := months.get(PROVIDER_FILE.name)):
        return
    if others := [f"{name} is of {other}" for name, other in months.items() if other != month]:
        yield Finding("warning", "release", f"The providers are of {month}, but {some(others)}.")
    else:
        yield Finding("ok", "release", f"Each table that shows a month is of {month}.")
    measures = [each.codes for each in seen if each.table in MEASURE_TABLES and each.codes]
    if len(measures) == len(MEASURE_TABLES) and (
        rule := load_rules(settings.rules_dir).in_force(month).find(MeasureCodes)
    ):
        codes = set().union(*measures)
        if lost := [f"{name} ({' or '.join(its)})" for name, its in rule.codes.items() if not codes & set(its)]:
            yield Finding("warning", "release", f"Rated measures that the first rows do not have: {some(lost)}.")
        else:
            yield Finding("ok", "release", f"The first rows have all {len(rule.codes)} rated measures.")


def _current_zip(probe: Probe, url: str) -> Iterator[Finding]:
    if (listed := catalog.current_zip(probe, url)) is None:
        raise FivestarError("None is listed, so the current release is fetched as CSV files.")
    yield from _zip(probe, "current zip", listed.url)


def _archive(probe: Probe, url: str) -> Iterator[Finding]:
    asked_before = len(probe.answers)
    archive = catalog.archive_listing(probe, url)
    pages = list(probe.answers.values())[asked_before:]
    days = [listed.released for listed in archive.zips if listed.released]
    total = (pages[0].get("meta") or {}).get("total_items")
    entries = f"{sum(len(page['data']) for page in pages):,} entries on {counted(len(pages), 'page')}"
    checked = "with no total_items to check them by" if total is None else f"where total_items is {total}"
    zips = counted(len(archive.zips), "monthly zip") + (f", {days[0]} to {days[-1]}" if days else "")
    yield Finding("ok" if days and total is not None else "warning", "archive", f"{entries}, {checked}: {zips}.")
    if archive.shortfall:
        yield Finding("fault", "archive", archive.shortfall)
    if archive.passed_over:
        yield Finding("warning", "archive", f"{len(archive.passed_over):,} passed over. {archive.passed_over[0]}")
    if undated := [file_name(listed.url) for listed in archive.zips if not listed.released]:
        yield Finding("warning", "archive", f"No date is given for {some(undated)}.")
    if days:
        yield from _zip(probe, "newest zip", archive.zips[len(days) - 1].url)


def _zip(probe: Probe, subject: str, url: str) -> Iterator[Finding]:
    name, start = file_name(url), probe.part(url, 0, 16)
    if not start or not start.content.startswith(PACKED):
        raise FivestarError(f"{name} is not a zip. {begins(start.content if start else b'')}")
    if not start.modified:
        yield Finding("warning", subject, f"{name} comes with no Last-Modified.")
    try:
        if not start.total_bytes or not start.content.startswith(b"PK") or not probe.part(url, 16, 16):
            yield Finding("warning", subject, f"{name} cannot be read in parts, so only a whole download dates it.")
            return
        with zipfile.ZipFile(io.BufferedReader(RemoteFile(probe, url, start.total_bytes), HEAD_BYTES // 4)) as archive:
            found = [each for each in _members(subject, archive) if each.findings]
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise FivestarError(f"{name} is damaged: {error}.") from error
    tables = {each.table.name: each.month for each in found if each.table}
    month = tables.get(PROVIDER_FILE.name) or "no month that its providers show"
    yield Finding(
        "ok", subject, f"{name}, {start.total_bytes / 1e6:,.1f} MB, of {month}: {counted(len(tables), 'table')}."
    )
    if lacking := _TABLES.keys() - tables.keys():
        yield Finding("warning", subject, f"It lacks {some(sorted(lacking))}.")
    for each in found:
        about = f"{each.table.name}: " if each.table else ""
        findings = (_no_fault(one, each.table) for one in each.findings if one.level != "ok")
        yield from (Finding(one.level, subject, about + one.text) for one in findings)


def _members(subject: str, archive: zipfile.ZipFile) -> Iterator[Examined]:
    for entry in archive.namelist():
        if entry.lower().endswith(".csv") and "__MACOSX" not in entry:
            with archive.open(entry) as content:
                yield examine(subject, PurePosixPath(entry).name, content.read(HEAD_BYTES), list(_TABLES.values()))


def _payroll(probe: Probe, settings: Settings) -> Iterator[Finding]:
    payroll = PbjCatalog(settings, probe.store)
    payroll.downloader = probe
    for table in SERIES:
        if not (listed := [file for file in payroll.listed if file.table is table]):
            yield Finding("warning", table.name, "The catalog lists no file of it.")
            continue
        quarters = f"{counted(len(listed), 'quarter')}, {listed[0].quarter} to {listed[-1].quarter}"
        yield Finding("ok", table.name, f"The catalog lists {quarters}.")
        try:
            yield from _file(probe, listed[-1].url, table).findings
        except DownloadError as error:
            yield Finding("fault", table.name, str(error))
