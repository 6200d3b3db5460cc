"""What a month lacks without each of its tables: a warning for each, and one line for them all."""

from collections.abc import Collection
from typing import NamedTuple

from fivestar_pipeline.words import joined


class Absence(NamedTuple):
    what: str
    file: str
    effect: str
    of_stars: bool = True

    @property
    def warning(self) -> str:
        return f"There is no usable file of {self.what} ({self.file}), so {self.effect}."


_SOME_COPIED = "quality stars that need them are copied from CMS"
ABSENT = {
    "citations": Absence(
        "citations", "NH_HealthCitations_*.csv", "inspections use CMS's cycle scores, where the provider file has them"
    ),
    "mds_measures": Absence("MDS measures", "NH_QualityMsr_MDS_*.csv", "quality stars are copied from CMS"),
    "claims_measures": Absence("claims measures", "NH_QualityMsr_Claims_*.csv", _SOME_COPIED),
    "qrp_measures": Absence("QRP measures", "*_Quality_Reporting_Program_Provider_Data_*.csv", _SOME_COPIED),
    "state_averages": Absence("state averages", "NH_StateUSAverages_*.csv", "averages come from the homes given"),
    "state_cut_points": Absence(
        "state cut points", "NH_HlthInspecCutpointsState_*.csv", "inspection cut points come from the homes given"
    ),
    "intervals": Absence(
        "collection dates",
        "NH_DataCollectionIntervals_*.csv",
        "complaint periods are counted back from the Processing Date",
    ),
    "penalties": Absence("penalties", "NH_Penalties_*.csv", "single fines and payment denials are not shown", False),
    "vbp_facilities": Absence(
        "value-based purchasing", "*_SNF_VBP_Facility_Performance.csv", "no multipliers are shown", False
    ),
}


def with_absences_in_one(warnings: Collection[str], subject: str = "The source has") -> list[str]:
    """The same warnings, with one line in place of all those about absent tables."""
    if not (absent := [each for each in ABSENT.values() if each.warning in warnings]):
        return [*warnings]
    effect = "So less can be checked" if any(each.of_stars for each in absent) else "No star rests on that"
    line = f"{subject} no {joined((each.what for each in absent), 'or')}. {effect}; --details says more."
    return [line, *(warning for warning in warnings if all(warning != each.warning for each in absent))]
