"""Tells a correction of a home's stored submission from another upload of the same name, such as `pbj.xml`."""

import re
from collections.abc import Collection, Sequence, Set
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import count

from fivestar_pipeline.periods import quarter_of
from fivestar_pipeline.reading.containers import Member
from fivestar_pipeline.reading.submissions import Submission, read_header, read_submission
from fivestar_pipeline.store.records import SourceFile
from fivestar_pipeline.store.store import Store
from fivestar_pipeline.tables.submission_files import SUBMISSION_FILE
from fivestar_pipeline.tables.submission_formats import REPLACE
from fivestar_pipeline.tables.submission_values import day_in

Days = set[tuple[str, str]]
"""Each employee and day with hours."""


@dataclass(frozen=True)
class Namesakes:
    store: Store
    rejected: Collection[str]
    """The names of the stored files that CMS would reject."""
    notes: list[str]

    def in_turn(self, earlier: Sequence[SourceFile], given: Sequence[SourceFile]) -> list[SourceFile]:
        """The earlier files that stand, and then those given. No two submissions are left with one name."""
        sent = [file for file in given if file.table == SUBMISSION_FILE.name]
        shared = set(map(_name, sent)) & {_name(file) for file in earlier if file.table == SUBMISSION_FILE.name}
        homes = {file: self._home(file) for file in (*earlier, *sent) if _name(file) in shared}
        files = [
            old
            for old in earlier
            if old not in homes or not any(self._gives_way(old, new) for new in sent if homes.get(new) == homes[old])
        ]
        for file in given:
            taken = {each.name for each in files} if _name(file) in shared else set()
            names = (f"{file.name} (upload {number})" if number > 1 else file.name for number in count(1))
            files.append(replace(file, name=next(name for name in names if name not in taken)))
        return files

    def _home(self, file: SourceFile) -> tuple[str, str, str, bool]:
        its = read_header(*self.store.raw.members((file,)))
        return _name(file), its.state, its.facility_id.upper(), its.is_of_links

    def _gives_way(self, stored: SourceFile, given: SourceFile) -> bool:
        old, new = self.store.raw.members((stored, given))
        is_correction, sentence = _compared(old, new, stored.name in self.rejected)
        self.notes.append(sentence)
        return is_correction


@lru_cache(maxsize=4096)
def _compared(stored: Member, given: Member, was_rejected: bool) -> tuple[bool, str]:
    """Whether it is a correction, and what to say. A run asks twice, and raw files never change."""
    old, new = read_submission(stored), read_submission(given)
    had, has, other = _days(old), _days(new), f"the stored {old.name} of facility {old.header.facility_id}"
    lost = f" It lacks {len(had - has):,} of that file's {len(had):,} employee-days." if had - has else ""
    if _corrects(old, had, new, has, was_rejected):
        return True, f"{new.name} replaces {other}, as its correction.{lost}"
    if new.process_type == REPLACE:
        return False, f"{new.name} replaces the hours of {other}.{lost}"
    way_out = 'To have it stand alone, give it processType="replace".'
    return False, f"{new.name} adds to {other}, as it differs in its days or employees. {way_out}"


def _corrects(old: Submission, had: Days, new: Submission, has: Days, was_rejected: bool) -> bool:
    """A file that CMS would reject gives way more readily, as its days and ids may be what was wrong with it."""
    old_dates, new_dates, replaces = {day for _, day in had}, {day for _, day in has}, new.process_type == REPLACE
    if was_rejected:
        return replaces or _has_most(new_dates, old_dates)
    old_ids, new_ids = ({*file.employees["employee_id"], *file.links["old_id"]} for file in (old, new))
    if not _has_most(new_ids, old_ids) or (old_ids - new_ids) & {employee for employee, _ in has}:
        return False
    if not had:
        return old_ids <= new_ids
    return _has_most(has, had) and (replaces or old_dates <= new_dates)


def _has_most(these: Set[object], of_those: Set[object]) -> bool:
    return not of_those or 2 * len(these & of_those) > len(of_those)


def _days(file: Submission) -> Days:
    days = {text: day_in(text) for text in file.entries["date"].unique()}
    inside = {text: str(day) for text, day in days.items() if day and quarter_of(day) == file.header.quarter}
    return {(employee, inside[text]) for employee, text in file.entries["employee_id", "date"].rows() if text in inside}


def _name(file: SourceFile) -> str:
    return re.split(r" \((?:in|upload) ", file.name)[0]
