"""Reads a quarter's submissions a few homes at a time, and keeps only their daily sums, counts and findings."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.periods import add_quarters
from fivestar_pipeline.reading.containers import Member
from fivestar_pipeline.reading.submissions import Header, Submission, read_header, read_submission
from fivestar_pipeline.records.submissions import edits, links, staff
from fivestar_pipeline.records.submissions import findings as found
from fivestar_pipeline.records.submissions.hours import CONTRACT, Filed, applied, of_replacements, stacked
from fivestar_pipeline.rules.records import TurnoverMethod
from fivestar_pipeline.scoring.staffing.turnover import QUARTERS, Window, spell_counts
from fivestar_pipeline.sources.files.unused import listed
from fivestar_pipeline.tables.record_files import ADMINISTRATOR_JOB, AIDE_JOBS, JOBS, LPN_JOBS, RN_JOBS, TRAINEE_JOB
from fivestar_pipeline.tables.submission_files import FACILITY_FILE

ENTRIES_IN_MEMORY = 200_000

Homes = dict[str, list[Member]]
"""Each CCN's files, in the order in which they apply."""


@dataclass
class Gathered:
    states: dict[str, str] = field(default_factory=dict)
    """Of each home that has a submission, other than a file of links."""
    days: list[pl.DataFrame] = field(default_factory=list)
    """The sums of each home and day that has an entry."""
    findings: list[pl.DataFrame] = field(default_factory=list)
    spell_counts: list[pl.DataFrame] = field(default_factory=list)
    """Of the homes with submissions in all six quarters."""


class Facilities:
    """Finds a header's CCN. An id may have lost its leading zeros in a spreadsheet."""

    def __init__(self, rows: pl.DataFrame) -> None:
        self.is_empty, self._ccns = rows.is_empty(), {}
        for facility_id, state, ccn in rows.rows():
            self._ccns[state, facility_id.upper()] = ccn

    def ccn(self, header: Header) -> str | None:
        name = header.facility_id.upper()
        return self._ccns.get((header.state, name)) or self._ccns.get((header.state, name.lstrip("0")))


def gather(
    files: Sequence[Member],
    facilities: Facilities,
    before: Mapping[str, Sequence[Member]],
    quarter: str,
    today: date,
    turnover_rule: TurnoverMethod | None,
    notes: list[str],
) -> Gathered:
    """`before` has the submissions of earlier quarters among the six."""
    result, headers = Gathered(), [read_header(member) for member in files]
    result.findings.append(_without_ccn(files, headers, facilities, notes))
    earlier = {key: _by_home(members, list(map(read_header, members)), facilities) for key, members in before.items()}
    for filed in _batches(_by_home(files, headers, facilities), weight=1 + len(earlier)):
        hours, ccns = applied(filed, quarter), list(dict.fromkeys(ccn for ccn, _ in filed))
        work, previous = hours.work, add_quarters(quarter, -1)
        sent_before, worked = _history(earlier, ccns, turnover_rule is not None, previous)
        known, people = stacked([*sent_before, *filed], "employees"), links.People([*sent_before, *filed])
        result.states |= {ccn: file.header.state for ccn, file in filed if _is_of_staff(file)}
        result.days.append(_day_sums(work))
        result.findings += [
            *edits.of_files(hours, quarter, today),
            *edits.of_entries(hours, quarter, today),
            *edits.of_employees(hours, known),
            *of_replacements(hours),
            *links.of_links(filed, sent_before, known, quarter, today),
            staff.audit_hours(work),
            staff.changed_ids(people.linked(pl.concat([worked.get(previous, work[:0]), work])), quarter),
        ]
        sent = {(ccn, file.header.quarter) for ccn, file in (*sent_before, *filed) if _is_of_staff(file)}
        quarters = Counter(ccn for ccn, _ in sent)
        if turnover_rule and (whole := [ccn for ccn in ccns if quarters[ccn] == QUARTERS]):
            six = people.linked(pl.concat([*worked.values(), work]).filter(pl.col("ccn").is_in(whole)))
            result.spell_counts += [spell_counts(six, Window(quarter), turnover_rule)] if six.height else []
    # A forecast shows warnings, and only counts findings.
    if len(causes := pl.concat(result.findings).filter(check=found.REPLACED_HOURS.name)["cause"].sort()):
        notes.append(causes[0] + f" The findings have {len(causes) - 1:,} more like it." * (len(causes) > 1))
    return result


def _by_home(files: Sequence[Member], headers: Sequence[Header], facilities: Facilities) -> Homes:
    homes: Homes = {}
    for member, header in zip(files, headers, strict=True):
        if ccn := facilities.ccn(header):
            homes.setdefault(ccn, []).append(member)
    return homes


def _without_ccn(
    files: Sequence[Member], headers: Sequence[Header], facilities: Facilities, notes: list[str]
) -> pl.DataFrame:
    # Each is read to its end, or one that is cut off would be stored, and refused only when its CCN came.
    unused = (read_submission(member) for member, its in zip(files, headers, strict=True) if not facilities.ccn(its))
    rows = [(None, file.name, file.header.line, _facility(file)) for file in unused]
    homes = listed(list({home: f"{home} ({name})" for _, name, _, home in rows}.values()))
    lack = "No table of facility ids was given, so there is" if facilities.is_empty else "The table of facility ids has"
    if len(rows) == len(files):
        raise InputError(f"{lack} no CCN for {homes}. {found.NO_CCN.correction}", FACILITY_FILE.name)
    if rows:
        notes.append(f"{lack} no CCN for {homes}. Those submissions were not used. {found.NO_CCN.correction}")
    unknown = pl.DataFrame(rows, ["ccn", "file", "line", "home"], orient="row").cast({"ccn": pl.String})
    return found.NO_CCN.at(unknown, pl.format("There is no CCN for {}, so the file was not used.", "home"))


def _facility(file: Submission) -> str:
    """With any fault in how it names its home, which may be why there is no CCN."""
    faults = (each for each in file.faults if each.cause.startswith(("<facilityId>", "<stateCode>")))
    said = "".join(f" (CMS's edit {each.edit}: {each.cause.rstrip('.')})" for each in faults if each.edit)
    return f"facility {file.header.facility_id} in {file.header.state}{said}"


def _batches(homes: Homes, weight: int) -> Iterator[list[Filed]]:
    """All of a home's files come together. `weight` allows for the earlier quarters that are read beside them."""
    batch: list[Filed] = []
    for ccn in sorted(homes):
        batch += [(ccn, read_submission(member)) for member in homes[ccn]]
        if weight * sum(file.entries.height for _, file in batch) >= ENTRIES_IN_MEMORY:
            yield batch
            batch = []
    if batch:
        yield batch


def _history(
    earlier: Mapping[str, Homes], ccns: Sequence[str], for_turnover: bool, previous: str
) -> tuple[list[Filed], dict[str, pl.DataFrame]]:
    """The files of earlier quarters, and their days worked. Hours are parsed only where something needs them."""
    whole = [ccn for ccn in ccns if for_turnover and sum(ccn in each for each in earlier.values()) == QUARTERS - 1]
    sent, worked = [], {}
    for key, homes in earlier.items():
        filed = [
            (ccn, read_submission(member, with_hours=key == previous or ccn in whole))
            for ccn in ccns
            for member in homes.get(ccn, ())
        ]
        if filed:
            sent += [(ccn, replace(file, entries=file.entries.clear())) for ccn, file in filed]
            worked[key] = applied(filed, key).work
    return sent, worked


def _is_of_staff(file: Submission) -> bool:
    """Hours that are sent under the version of a file of links still count, as those of any faulty file do."""
    return not file.header.is_of_links or file.process_type is not None


def _day_sums(work: pl.DataFrame) -> pl.DataFrame:
    def hours(jobs: Sequence[int]) -> pl.Expr:
        return pl.col("hours") * pl.col("job").is_between(min(jobs), max(jobs))

    sums = {
        "rn_hours": hours(RN_JOBS),
        "lpn_hours": hours(LPN_JOBS),
        "aide_hours": hours(AIDE_JOBS),
        "trainee_hours": hours([TRAINEE_JOB]),
        "agency_hours": hours(list(JOBS)) * pl.col("pay_type").eq_missing(CONTRACT),
        "administrator_hours": hours([ADMINISTRATOR_JOB]),
    }
    return work.select("ccn", "date", **sums).group_by("ccn", "date").sum().with_columns(pl.col(list(sums)).round(6))
