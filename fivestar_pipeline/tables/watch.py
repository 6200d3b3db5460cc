"""The watch on a list of homes. It is worked out from stored months when it is asked for, and never stored."""

from fivestar_pipeline.tables.declaration import Column, Table
from fivestar_pipeline.tables.identity import HOME, HOME_NAME, HOME_STATE, code, stars
from fivestar_pipeline.tables.kinds import CODE, DATE, TEXT

CHANGED, COMING = "changed", "coming"
SECTIONS = {CHANGED: "What changed", COMING: "What is coming"}

WATCH = Table(
    "watch",
    "What changed for some homes in one month, and what is coming, by date.",
    (
        Column("date", DATE, "The day, or the first day of the month.", nullable=False),
        code("precision", "`day` or `month`: how much of `date` is meant.", ("day", "month")),
        code("section", "`changed` or `coming`.", SECTIONS),
        HOME,
        HOME_NAME,
        HOME_STATE,
        Column("group", TEXT, "The home's groups in the list."),
        stars("overall_stars", "CMS's overall star in this month."),
        code("kind", "The kind of row."),
        Column("rating", CODE, "The rating that moved, or may move."),
        stars("stars_before", "CMS's star before the move."),
        stars("stars_after", "CMS's star after it, or the one that we expect."),
        Column("cause", CODE, "For a move that CMS made, its cause, as in `rating_changes`."),
        Column("what", TEXT, "What happened, or is coming, in words.", nullable=False),
        Column("why", TEXT, "The reason, and our star where it is not CMS's."),
    ),
    order=("date", "section"),
)
