"""The order of a quarter's own submissions, census and facility ids, which add up over runs as uploads do at CMS."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date

import polars as pl

from fivestar_pipeline.errors import InputError, StoreError
from fivestar_pipeline.periods import quarter_days
from fivestar_pipeline.reading.submissions import read_submission
from fivestar_pipeline.sources.files.scan import Found
from fivestar_pipeline.sources.namesakes import Namesakes
from fivestar_pipeline.store.records import QUARTERLY, Release, SourceFile, digest_of
from fivestar_pipeline.store.store import Store
from fivestar_pipeline.tables.submission_files import BESIDE_SUBMISSIONS, REJECTS, SUBMISSION_FILE, SUBMISSION_FINDINGS

OWN_TABLES = (SUBMISSION_FILE.name, *(table.name for table in BESIDE_SUBMISSIONS))
CHECKED_ON = "checked_on"
"""The option of a release that holds the day after which a date is in the future."""


def by_name(file: Found) -> list[str | int]:
    """By its path and then its name in a zip, with numbers in the order of their values: 2 before 10."""
    path = "/".join((file.origin.address, *file.member.steps)).lower()
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]+)", path))]


def with_own_files(
    release: Release, given: Sequence[SourceFile], stored: Release, store: Store, quarter: str
) -> Release:
    """The stored files come first. One that is given again, or that a later one corrects, gives way."""
    given = [file for file in given if file.table in OWN_TABLES]
    stored, notes = without_cut_files(store, quarter, replace(stored, notes=())), list(release.notes)
    contents = {(file.sha256, file.steps) for file in given}
    earlier = [file for file in stored.files if file.table in OWN_TABLES and (file.sha256, file.steps) not in contents]
    rejected = set(_findings(store, quarter).filter(severity=REJECTS)["file"])
    files = Namesakes(store, rejected, notes).in_turn(earlier, given)
    release = replace(release, notes=(*notes, *stored.notes))
    if not any(file.table == SUBMISSION_FILE.name for file in files):
        return release
    files.sort(key=lambda file: file.table)
    order = digest_of([(file.sha256, file.steps) for file in files])
    checked_on = stored.options.get(CHECKED_ON, "")
    # Once the quarter is over, the same files need not be checked again each day.
    if stored.options.get("order") != order or checked_on <= quarter_days(quarter)[1].isoformat():
        checked_on = date.today().isoformat()
    return replace(release, files=(*release.files, *files), options={"order": order, CHECKED_ON: checked_on})


def _findings(store: Store, quarter: str) -> pl.DataFrame:
    with suppress(StoreError):
        if stored := store.current(QUARTERLY, quarter):
            return stored.read(SUBMISSION_FINDINGS)
    return SUBMISSION_FINDINGS.empty()


def without_cut_files(store: Store, quarter: str, stored: Release) -> Release:
    """Earlier releases stored a submission that had no CCN without reading it, so it may be one to refuse."""
    unused, faults = set(_findings(store, quarter).filter(check="no_ccn")["file"]), {}
    for file in (each for each in stored.files_of(SUBMISSION_FILE.name) if each.name in unused):
        try:
            read_submission(store.raw.members((file,))[0])
        except InputError as error:
            faults[file] = f"{error} It was stored by an earlier run, and is now left out."
    files = tuple(file for file in stored.files if file not in faults)
    return replace(stored, files=files, notes=(*stored.notes, *faults.values()))
