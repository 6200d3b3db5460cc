"""The shapes of the rules that span the domains."""

from pydantic import NonNegativeInt, PositiveInt

from fivestar_pipeline.rules.base import Star, Strict


class Overall(Strict):
    staffing_adds_from: Star
    staffing_must_exceed_inspection: bool
    max_with_one_star_inspection: Star
    unrated_words: tuple[str, ...] = ()
    """An overall rating with one of these footnotes is withheld, whatever the three others are."""


class SpecialFocus(Strict):
    rated: bool
    max_overall_stars: Star = 5


class SpecialFocusSlots(Strict):
    """How long each state's list of candidates is. It bears on no star."""

    candidates_per_slot: PositiveInt
    fewest_candidates: PositiveInt
    most_candidates: PositiveInt
    slots: dict[str, NonNegativeInt]
    """By state. One that is not named has the fewest candidates."""


class SourceSlip(Strict):
    """A known fault in what CMS published. The rule's note is shown as a warning."""

    of_citations: bool = False
    """It is shown only when citations were given."""
