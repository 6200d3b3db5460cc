"""The findings of a quarter's own submissions, on the terminal. Terminals are logged, so it shows no employee's id."""

import polars as pl

from fivestar_pipeline.cli.output import plain, print_table
from fivestar_pipeline.records.submissions.findings import MOST_OF_A_KIND
from fivestar_pipeline.sources.files.unused import listed
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.tables.submission_files import (
    COSTS_STARS,
    REJECTS,
    SEVERITIES,
    SUBMISSION_FILE,
    SUBMISSION_FINDINGS,
)
from fivestar_pipeline.words import counted

_EXAMPLES = 2


def _title(check: str) -> str:
    return " ".join(word.upper() if word in ("rn", "ccn") else word for word in check.split("_"))


def findings_in_brief(stored: Stored) -> str | None:
    """For a forecast, which takes the hours as if CMS had accepted them."""
    rows = stored.read(SUBMISSION_FINDINGS)
    said = [
        f"{found.height:,} that would {effect} ({listed(found['ccn'].unique().sort().to_list())})"
        for severity, effect in ((REJECTS, "have CMS reject a file"), (COSTS_STARS, "count against the staffing star"))
        if (found := rows.filter(severity=severity)).height
    ]
    if not said:
        return None
    return (
        f"The forecast takes your submissions as they are. Their findings include {' and '.join(said)}. "
        f"See `fivestar export {SUBMISSION_FINDINGS.name} --quarter {stored.key}`."
    )


def print_findings(stored: Stored) -> None:
    rows = stored.read(SUBMISSION_FINDINGS).drop("employee_id")
    files = len(stored.manifest.release.files_of(SUBMISSION_FILE.name))
    print(f"\nChecked {counted(files, 'submission')}: {counted(rows.height, 'finding')}.")
    if rows.is_empty():
        print("That is no promise of acceptance: some of CMS's checks need its own records, such as your facility id.")
        return
    rows = rows.sort(pl.col("severity").cast(pl.Enum(SEVERITIES)), "check", maintain_order=True)
    kinds = rows.partition_by("severity", "check", "edit", "second_hand")
    print_table(
        ["finding", "CMS's edit", "effect", "count", "homes"],
        [
            (
                _title(each["check"][0]),
                str(each["edit"][0] or ""),
                each["severity"][0].replace("_", " "),
                each.height,
                each["ccn"].n_unique(),
            )
            for each in kinds
        ],
    )
    for each in kinds:
        first = each.row(0, named=True)
        source = ", ".join(
            filter(None, [first["edit"] and f"edit {first['edit']}", "second-hand" * first["second_hand"]])
        )
        print(f"\n{_title(first['check'])}{f' ({source})' if source else ''}: {first['correction']}")
        for row in each.head(_EXAMPLES).rows(named=True):
            place = row["file"] and f"{row['file']}, line {row['line']}"
            print(plain(f"  {', '.join(filter(None, [row['ccn'], str(row['date']), place]))}: {row['cause']}"))
        if each.height > _EXAMPLES:
            print(f"  and {each.height - _EXAMPLES:,} more")
    if (rows.group_by("ccn", "check").len()["len"] >= MOST_OF_A_KIND).any():
        print(f"\nOnly the first {MOST_OF_A_KIND:,} findings of a kind are kept for a home.")
    print(f"\nAll of them, with employees' ids: `fivestar export {SUBMISSION_FINDINGS.name} --quarter {stored.key}`")
