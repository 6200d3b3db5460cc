"""The list of homes that a user gives to `--homes`. It is read, and never stored."""

from dataclasses import replace

from fivestar_pipeline.tables.declaration import Column, Table
from fivestar_pipeline.tables.identity import HOME, HOME_STATE
from fivestar_pipeline.tables.kinds import CODE, TEXT

# Patterns for a header without its case, spacing and punctuation: the surest first.
CCN_HEADERS = (
    r"ccns?|ccnnumber|cmscertificationnumber(ccn)?|federalprovidernumber|provnum|prvdrnum",
    r".*(ccn|certificationn).*|.*(certification|ptan)",
    r".*(medicare|cms|oscar|fed).*(number|num|nbr|no|id)|.*medicare(provider)?",
    r".*prov(ider)?(number|num|nbr|no|id)?",
)
# These may well hold CCNs, though seldom the home's own of today.
LAST_CCN_HEADERS = r"^(old|state)|previous|prior|former|related|crossref|parent"
NO_CCN_CELLS = r"(?i)0+|tbd|pending|unknown|(not|non).?(certified|applicable)|\w+ only"
NOT_CCN_HEADERS = r"zip|post(al|code)|phone|npi|tax|licen|^(?!.*medicare).*medicaid"

HOME_LIST = Table(
    "home_list",
    "The homes that a report or an export is for. A home may be in several groups.",
    (
        replace(
            HOME,
            headers=(
                "CCN",
                "CCNs",
                "CCN Number",
                *HOME.headers,
                "Provider ID",
                "Medicare Number",
                "Medicare Provider Number",
            ),
        ),
        Column("group", TEXT, "Any name, such as a region's.", ("Group", "Group Name", "Region")),
        Column("state", CODE, "Tells which CCN a spreadsheet turned into a power of ten.", HOME_STATE.headers),
    ),
    marks=(("ccn",),),
    is_typed=True,
)
