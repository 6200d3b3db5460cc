"""The columns that many tables share."""

from collections.abc import Iterable

from fivestar_pipeline.tables.declaration import Column
from fivestar_pipeline.tables.kinds import CCN, CODE, DATE, INTEGER, NUMBER, STATE, TEXT

HOME = Column(
    "ccn",
    CCN,
    "The home's CMS Certification Number: 6 characters of text.",
    (
        *("CMS Certification Number (CCN)", "Federal Provider Number", "PROVNUM", "CMS Certification Number"),
        *("CCN", "Provider Number"),
    ),
    required=True,
    nullable=False,
)
HOME_NAME = Column(
    "provider_name", TEXT, "The home's name.", ("Provider Name", "PROVNAME", "Facility Name", "Nursing Home Name")
)
HOME_STATE = Column("state", STATE, "State or territory.", ("State", "Provider State"), nullable=False)
PROCESSING_DATE = Column(
    "processing_date", DATE, "CMS's date for the month's files.", ("Processing Date", "FILEDATE"), nullable=False
)


def stars(name: str, description: str) -> Column:
    return Column(name, INTEGER, description, minimum=1, maximum=5)


def count(name: str, description: str) -> Column:
    return Column(name, INTEGER, description, minimum=0)


def percent(name: str, description: str) -> Column:
    return Column(name, NUMBER, description, minimum=0, maximum=100)


def code(name: str, description: str, allowed: Iterable[str] = ()) -> Column:
    """One that every row has."""
    return Column(name, CODE, description, nullable=False, allowed=tuple(allowed))
