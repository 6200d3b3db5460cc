"""The shapes of the rules that span the domains."""

from fivestar_pipeline.rules.base import Star, Strict


class Overall(Strict):
    staffing_adds_from: Star
    staffing_must_exceed_inspection: bool
    max_with_one_star_inspection: Star


class SpecialFocus(Strict):
    rated: bool
    max_overall_stars: Star = 5


class SourceSlip(Strict):
    """A known fault in what CMS published. The rule's note is shown as a warning."""
