"""The shape of the rule for how often homes are surveyed. It bears on no star."""

from pydantic import PositiveInt

from fivestar_pipeline.rules.base import Strict


class SurveyInterval(Strict):
    months: PositiveInt
    """The longest time from one standard survey to the next."""
    special_focus_months: PositiveInt
