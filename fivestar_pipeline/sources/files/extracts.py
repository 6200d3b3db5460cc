"""Passes over the files that only resemble a table of their month, so that they do not stop the real one."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence

from fivestar_pipeline.sources.files.scan import Found, month_hinted, month_in_name, why_look_alike
from fivestar_pipeline.tables.provider_file import PROVIDER_FILE

Dated = tuple[Found, str | None]


def without_look_alikes(
    dated: Sequence[Dated], place_of: Callable[[Found], Hashable], undated_month: str | None
) -> tuple[list[Dated], list[Found]]:
    """The files that remain, and those that are passed over. One that shows no month may resemble any month's."""
    in_place: dict[Hashable, set[str]] = defaultdict(set)
    for file, month in dated:
        if file.table == PROVIDER_FILE.name and not file.error and (month := month or month_in_name(file)):
            in_place[place_of(file)].add(month)

    def months_of(file: Found, month: str | None) -> set[str]:
        if file.table == PROVIDER_FILE.name and not file.error:
            return set(filter(None, [month or undated_month or month_in_name(file)]))
        month = month or (month_hinted(file.member.name) if file.error else month_in_name(file))
        return {month} if month else in_place[place_of(file)]

    by_table: dict[str | None, list[tuple[Found, set[str]]]] = defaultdict(list)
    for file, month in dated:
        by_table[file.table].append((file, months_of(file, month)))
    kept, passed_over = [], {}
    for file, month in dated:
        its = months_of(file, month)
        rivals = (other for other, months in by_table[file.table] if not its or not months or its & months)
        if why := why_look_alike(file, rivals):
            passed_over[file.origin, file.member] = file.unused(why + (f" in {month}" if file.part else ""))
        else:
            kept.append((file, month))
    return kept, list(passed_over.values())
