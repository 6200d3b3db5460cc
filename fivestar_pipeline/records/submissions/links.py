"""The file that links employees' old ids to new ones: who is one person, and CMS's edits of it."""

from collections.abc import Iterator, Sequence
from datetime import date

import polars as pl

from fivestar_pipeline.periods import quarter_of
from fivestar_pipeline.records.submissions import findings as found
from fivestar_pipeline.records.submissions.hours import Filed, stacked

_PERSON = ["ccn", "employee_id"]


class People:
    """Ids that are linked, directly or through others, are one person."""

    def __init__(self, files: Sequence[Filed]) -> None:
        self._ids: dict[tuple[str, str], set[str]] = {}
        for ccn, file in files:
            for old, new, _ in file.links.rows():
                if old and new:
                    same = self._ids.get((ccn, old), {old}) | self._ids.get((ccn, new), {new})
                    self._ids |= {(ccn, each): same for each in same}

    def linked(self, work: pl.DataFrame) -> pl.DataFrame:
        """With one id for each person."""
        if not self._ids:
            return work
        rows = [(*person, min(same)) for person, same in self._ids.items()]
        people = pl.DataFrame(rows, [*_PERSON, "person"], orient="row")
        named = work.join(people, on=_PERSON, how="left")
        return named.with_columns(employee_id=pl.coalesce("person", "employee_id")).drop("person")


def of_links(
    files: Sequence[Filed], sent_before: Sequence[Filed], known: pl.DataFrame, quarter: str, today: date
) -> Iterator[pl.DataFrame]:
    """An id is called unknown only where the submissions that would list it were given."""
    has_history = {ccn for ccn, file in sent_before if file.employees.height}
    for ccn, file in files:
        if file.links.is_empty():
            continue
        if (its := file.header.quarter) != quarter_of(today):
            place = pl.DataFrame({"ccn": ccn, "file": file.name, "line": file.header.line})
            said = f"This file links ids, and is used for turnover. It is of {its}: CMS takes only the current quarter."
            yield found.LINK_QUARTER.at(place, said)
        ids = (
            stacked([(ccn, file)], "links")
            .unpivot(
                ["old_id", "new_id"], index=["ccn", "file", "line"], variable_name="side", value_name="employee_id"
            )
            .filter(pl.col("employee_id") != "")
            .sort("line", maintain_order=True)
        )
        yield found.REPEATED_LINK.at(ids.filter(~pl.col("employee_id").is_first_distinct()), "An id is linked twice.")
        unknown, side = ids.join(known, on=_PERSON, how="anti"), pl.col("side")
        has_list = any(home == ccn and each.employees.height for home, each in files)
        is_sure = pl.when(side == "old_id").then(ccn in has_history).otherwise(has_list) & (its == quarter)
        cause = pl.format("No submission given lists the {} of a link.", side.str.replace("_", " "))
        yield found.UNKNOWN_LINK.at(unknown.filter(is_sure), cause)
        yield found.UNCHECKED_LINK.at(unknown.filter(~is_sure), cause + " CMS must already know it.")
