"""The monthly table of what each home's next standard survey can do to its inspection star."""

from fivestar_pipeline.tables.declaration import Column, Table
from fivestar_pipeline.tables.identity import HOME, count, stars
from fivestar_pipeline.tables.kinds import CODE, DATE, FLAG, NUMBER, TEXT

POINTS_FOR = {star: f"points_for_{star}_stars" for star in (5, 4, 3, 2)}
CHANCE_OF = {star: f"chance_of_{star}" for star in (1, 2, 3, 4, 5)}

NEXT_SURVEY = Table(
    "next_survey",
    "When each home's next standard survey is due, the points that its inspection star can take, and the odds.",
    (
        HOME,
        Column("last_survey_date", DATE, "The day of its latest standard survey in the month's files."),
        Column("due_by", DATE, "The last day for the next: 15 months on, or 6 in the Special Focus program."),
        Column(
            "overdue",
            FLAG,
            "That day is before the date of the month's files. CMS may have a survey that it has yet to post.",
        ),
        stars("inspection_stars", "The star to keep: CMS's, or ours where the file gives none."),
        stars("our_inspection_stars", "Ours."),
        Column(
            "basis",
            CODE,
            "The next score is worked out from citations (`records`), or from cycle scores (`published_measures`).",
        ),
        count(
            "points_to_keep_star",
            "The most points on the new survey, revisits included, that keep the star. "
            "Null for one star, which cannot fall, and where even 0 is too many.",
        ),
        count("points_to_gain_star", "The most that gain a star. Null where no survey does."),
        Column("to_keep_star", TEXT, "What keeps the star, in citations."),
        Column("to_gain_star", TEXT, "What gains one."),
        *(count(name, f"The most points for {star} stars or more.") for star, name in POINTS_FOR.items()),
        *(
            Column(name, NUMBER, f"The chance that the inspection star is then {star}.", minimum=0, maximum=1)
            for star, name in CHANCE_OF.items()
        ),
        Column(
            "aged_to",
            CODE,
            "From citations, the month as of which complaints are counted: that of `due_by`, or the next.",
        ),
        Column("weight", NUMBER, "The new survey's share of the weighted score.", minimum=0, maximum=1),
        count("complaint_points", "Points of known complaints that will share the new survey's cycle."),
        Column("earlier_score", NUMBER, "What the earlier cycles will add to the weighted score.", minimum=0),
        Column("abuse_icon", FLAG, "Known complaints will give it the abuse icon, whatever the survey finds."),
        Column("earlier_abuse", FLAG, "An abuse citation on the new survey would be a repeat, and bring the icon."),
        Column("note", TEXT, "Why there are no points or odds, or what to bear in mind about them."),
    ),
    key=("ccn",),
)
