"""Every topic that a rule file may hold."""

from fivestar_pipeline.rules import inspection, overall, quality, staffing, surveys
from fivestar_pipeline.rules.records import RECORD_TOPICS
from fivestar_pipeline.rules.topic import Topic

# One table per measure: [[qm_points.ls_falls]].
MEASURE_POINTS = Topic("qm_points", quality.MeasurePoints, "qm", every_month=False)

SLOTS = Topic("special_focus_slots", overall.SpecialFocusSlots, "other")
TOPICS = {
    topic.name: topic
    for topic in (
        Topic("citation_points", inspection.CitationPoints, "inspection"),
        Topic("substandard_tags", inspection.SubstandardTags, "inspection"),
        Topic("scored_citations", inspection.ScoredCitations, "inspection"),
        Topic("inspection_cycles", inspection.InspectionCycles, "inspection"),
        Topic("complaint_periods", inspection.ComplaintPeriods, "inspection", every_month=False),
        Topic("inspection_stars", inspection.InspectionStars, "inspection"),
        Topic("abuse_icon", inspection.AbuseIcon, "inspection"),
        Topic("staffing_adjustment", staffing.StaffingAdjustment, "staffing"),
        Topic("staffing_stars", staffing.StaffingStars, "staffing"),
        Topic("staffing_exceptions", staffing.StaffingExceptions, "staffing"),
        Topic("missing_turnover", staffing.MissingTurnover, "staffing"),
        Topic("qm_method", quality.QualityMethod, "qm"),
        Topic("qm_codes", quality.MeasureCodes, "qm"),
        MEASURE_POINTS,
        Topic("qm_stars", quality.QualityStars, "qm"),
        Topic("qm_audits", quality.QualityAudits, "qm"),
        Topic("overall", overall.Overall, "overall"),
        Topic("special_focus", overall.SpecialFocus, "overall"),
        *RECORD_TOPICS,
        SLOTS,
        Topic("survey_interval", surveys.SurveyInterval, "other"),
        Topic("risk_adjustment", quality.RiskAdjustment, "other", every_month=False),
        Topic("source_slip", overall.SourceSlip, "other", every_month=False),
    )
}
