"""What describes a home. No star rests on any of it."""

from dataclasses import replace

from fivestar_pipeline.tables.declaration import Column, Table
from fivestar_pipeline.tables.identity import HOME
from fivestar_pipeline.tables.kinds import FLAG, INTEGER, NUMBER, TEXT

HOME_TRAITS = Table(
    "home_traits",
    "What describes each home. No star rests on it, so a cell that cannot be read is left blank, with a warning.",
    (
        HOME,
        Column("beds", INTEGER, "Certified beds.", ("Number of Certified Beds", "BEDCERT"), minimum=0, maximum=9999),
        Column("ownership_type", TEXT, "Such as `For profit - Corporation`.", ("Ownership Type", "OWNERSHIP")),
        Column("county", TEXT, "County or parish.", ("County/Parish", "Provider County Name", "County_name")),
        Column("zip", TEXT, "The five digits of its ZIP code.", ("ZIP Code", "Provider Zip Code")),
        Column("chain_id", TEXT, "CMS's number for its chain.", ("Chain ID", "Affiliated Entity ID")),
        Column("urban", FLAG, "It is in an urban area.", ("Urban",)),
        Column("in_hospital", FLAG, "It is in a hospital.", ("Provider Resides in Hospital", "INHOSP")),
        Column(
            "changed_ownership",
            FLAG,
            "It changed hands in the last 12 months.",
            ("Provider Changed Ownership in Last 12 Months", "CHOW_LAST_12MOS"),
        ),
        Column("latitude", NUMBER, "Degrees north.", ("Latitude",), minimum=-90, maximum=90),
        Column("longitude", NUMBER, "Degrees east.", ("Longitude",), minimum=-180, maximum=180),
        Column(
            "high_performing",
            FLAG,
            "CMS shows its High Performing Icon. We lack the criteria, so it is only copied.",
            ("High Performing Icon",),
        ),
    ),
    key=("ccn",),
)

TRAIT_CELLS = tuple(
    replace(column, kind=TEXT, minimum=None, maximum=None, only_describes=True) for column in HOME_TRAITS.columns[1:]
)
"""They are read as text, which cannot fail, and typed afterwards."""
