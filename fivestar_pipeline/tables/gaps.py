"""What a file leaves unknown, and what rests on it. Each input column declares its `Bearing`."""

from dataclasses import dataclass
from typing import Literal, NotRequired, TypedDict


class Gap(TypedDict):
    """A column that is unknown for every row, or a row that is odd or missing. Manifests keep them, as JSON."""

    how: Literal["absent", "empty", "blank", "set_aside", "missing_page"]
    """`blank` is an empty column in a file so small that it may truly have nothing to say."""
    file: str
    column: str | None
    """None when the whole of a row is unknown."""
    near: NotRequired[list[str]]
    """The file's unused headers that resemble an absent column's."""
    line: NotRequired[int | None]
    ccn: NotRequired[str | None]
    item: NotRequired[str | None]
    """The row's measure, where a home has a row for each; or the state of a row that is no home's."""
    cause: NotRequired[str]
    lost: NotRequired[bool]
    """False for a row that says no more than one that was kept."""


@dataclass(frozen=True, eq=False)
class Bearing:
    """Something that rests on columns. `otherwise` says what follows when one of them is unknown."""

    otherwise: str


_COPIED = "CMS's are copied, or ours are labelled `assumed` where the file has none"

SURVEYS = Bearing("inspections cannot be scored, so CMS's stars are copied")
REVISITS = Bearing(f"inspections rest on CMS's total cycle scores. Without those the stars are not computed: {_COPIED}")
CYCLE_SCORES = Bearing("a home whose citations are not given may have no score, and then CMS's star is copied")
CITED_POINTS = Bearing(f"inspections rest on CMS's cycle scores. Without those the stars are not computed: {_COPIED}")
ABUSE_CAP = Bearing(f"for a home whose citations are not given, stars above the abuse cap are not computed: {_COPIED}")
WITHHOLDING = Bearing("a home that CMS leaves unrated, or caps, may be so for this reason, and keeps CMS's stars")
STAFFING_HOURS = Bearing("staffing rests on the other hours given, or CMS's stars are copied")
TURNOVER = Bearing(f"the staffing stars of homes with neither a turnover nor its footnote are not computed: {_COPIED}")
STAFFING_EXCEPTIONS = Bearing("a staffing star that CMS may have downgraded or withheld is copied")
QUALITY_EXCEPTIONS = Bearing("a quality star that CMS may have downgraded or withheld is copied")
MEASURES = Bearing("the quality stars that need it are copied from CMS")
AUDITED_MEASURE = Bearing("a home with no value for the audited measure has its quality stars copied from CMS")
LISTED_CYCLE = Bearing("a home with fewer citations in its cycles than CMS counts rests on CMS's cycle scores")
DENOMINATORS = Bearing("every value of yours counts as resting on enough assessments")
STATE_AVERAGE = Bearing("a missing value is filled in from the average of the state's homes in the files")
NATIONAL_HOURS = Bearing("the national average is inferred from CMS's adjusted hours, or is that of the homes given")
ANSWERS = Bearing("there is no star of CMS's to compare with, or to copy where ours cannot be computed")

DAILY_HOURS = Bearing("no home's quarter is complete, so monthly ratings keep CMS's hours")
DAILY_CENSUS = Bearing("only homes with assessments of yours have a census, and the others no hours per resident day")
AGENCY_HOURS = Bearing("the agency share is blank for the homes that staff those jobs")
RECORD_DATES = Bearing("no record that is dated by it can be used")
MEDICARE_STAYS = Bearing("Medicare stays are taken to go on, which may raise the Medicare share")
TESTING = Bearing("no home is excluded for lack of testing")
TOWNS = Bearing("a home in a county that only its town tells apart may be matched wrongly, or not at all")
HOME_STATUSES = Bearing("no home is excluded on that ground")
GIVEN_COUNTY = Bearing("each home is in the county that NHSN names")
EVERY_PERIOD = Bearing("each row counts in every period")
