"""The columns that many tables share."""

from fivestar_pipeline.tables.declaration import Column
from fivestar_pipeline.tables.kinds import CCN, DATE, STATE, TEXT

HOME = Column(
    "ccn",
    CCN,
    "The home's CMS Certification Number: 6 characters of text.",
    ("CMS Certification Number (CCN)", "Federal Provider Number", "PROVNUM", "CMS Certification Number"),
    required=True,
    nullable=False,
)
HOME_NAME = Column("provider_name", TEXT, "The home's name.", ("Provider Name", "PROVNAME", "Facility Name"))
HOME_STATE = Column("state", STATE, "State or territory.", ("State", "Provider State"), nullable=False)
PROCESSING_DATE = Column(
    "processing_date", DATE, "CMS's date for the refresh.", ("Processing Date", "FILEDATE"), nullable=False
)
