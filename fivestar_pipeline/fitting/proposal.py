"""What a fit to CMS's stars found, and how it is put in words."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from itertools import groupby
from typing import Any

from fivestar_pipeline.agreement.held_back import HELD_BACK_WORDS
from fivestar_pipeline.rules.base import Dating, Strict
from fivestar_pipeline.rules.topic import KINDS
from fivestar_pipeline.tables.titles import STAGES
from fivestar_pipeline.words import percent

FEWEST_HOMES = 300
"""With a star of CMS's and every input published."""


@dataclass(frozen=True)
class Figure:
    rule: str
    key: str
    earns: str
    in_force: float | None
    fitted: float
    low: float | None
    high: float | None
    """The ends of its interval. They are None where no star of CMS's tests it."""
    settled: bool

    @property
    def part(self) -> str:
        """Such as `qm_stars.long_stay` or `qm_points.ls_falls`."""
        return f"{self.rule}.{self.key}".removesuffix(".ranges")

    @property
    def interval(self) -> str:
        return "untested" if self.low is None else f"{number(self.low)} to {number(self.high)}"


@dataclass(frozen=True)
class Effect:
    """At one stage. Nothing agreed before, and no star moves, where CMS's stars were copied."""

    stage: str
    fitted_on: int
    held_back: int
    agreeing_before: int | None
    agreeing_after: int
    stars_moved: int | None

    def share(self, agreeing: int | None) -> str:
        if agreeing is None:
            return "copied"
        return f"{agreeing:,} of {self.held_back:,} ({percent(agreeing, self.held_back)})"

    def __str__(self) -> str:
        before, after = self.share(self.agreeing_before), self.share(self.agreeing_after)
        return f"matching {stars_of(self.stage)} go from {before} to {after}"


@dataclass(frozen=True)
class Proposal:
    domain: str
    remark: str
    """Why nothing is changed, or what a change leaves unexplained."""
    bodies: Mapping[str, Strict] = field(default_factory=dict)
    figures: Sequence[Figure] = ()
    effects: Sequence[Effect] = ()

    @property
    def evidence(self) -> str:
        return f"Among homes left out of the fit to test it, {'; '.join(map(str, self.effects))}."

    def __str__(self) -> str:
        if not self.bodies:
            return f"No change to the {KINDS[self.domain]} rules. {self.remark}"
        changes = "; ".join(_change(figures, "now") for figures in _tested_parts(self.figures))
        return f"We would match CMS's stars with a change to {changes}. {self.evidence} {self.remark}".strip()

    def as_adopted(self, month: str) -> str:
        """A table's many limits are left to the rows."""
        changes = "; ".join(
            f"{figures[0].part}: new limits" if figures[0].key.endswith("ranges") else _change(figures, "was")
            for figures in _tested_parts(self.figures)
        )
        return f"Adopted a fit to CMS's stars of {month}. It changes {changes}. {self.evidence} {self.remark}".strip()

    def rows(self) -> list[dict[str, Any]]:
        """One for each figure, as the tables of a fit have them."""
        before = [effect.agreeing_before for effect in self.effects if effect.agreeing_before is not None]
        about = {
            "domain": self.domain,
            "held_back": sum(effect.held_back for effect in self.effects),
            "agreeing_before": sum(before) if before else None,
            "agreeing_after": sum(effect.agreeing_after for effect in self.effects),
        }
        return [about | asdict(figure) for figure in self.figures]

    def dating(self, name: str, month: str, last_month: str | None, fictional: bool = False) -> Dating:
        """That of one of its rules, with the evidence in the note."""
        months, homes = {"from": month, "to": last_month}, f"{'fictional ' * fictional}homes in {month}"
        figures = [figure for figure in self.figures if figure.rule == name]
        allowed = [
            f"The stars allow {part[0].part}: {', '.join(each.interval for each in part)}."
            for part in _tested_parts(figures)
        ]
        if not allowed:
            source = f"Equal groups of the {homes}, or else the last figures known"
            note = "No star of CMS's could test this rule, which was unknown. The fitted rules cannot apply without it."
            return Dating.model_validate({**months, "status": "estimated", "source": source, "note": note})
        source = f"Fitted to the stars of {max(effect.fitted_on for effect in self.effects):,} {homes}"
        note = " ".join(filter(None, [self.evidence, HELD_BACK_WORDS, *allowed, unsettled(figures), self.remark]))
        return Dating.model_validate({**months, "status": "fitted", "source": source, "note": note, "fitted_in": month})


def stars_of(stage: str) -> str:
    """Such as "long-stay quality stars"."""
    return f"{STAGES[stage].lower().replace('rn ', 'RN ')}s"


def number(value: float | None) -> str:
    return "unknown" if value is None else f"{value:.10g}"


def unsettled(figures: Iterable[Figure]) -> str:
    """A sentence on the figures that the data cannot settle, if there are any."""
    names = dict.fromkeys(
        f"{each.part} (no star tests it)" if each.low is None else f"{each.part} for {each.earns}"
        for each in figures
        if not each.settled
    )
    return f"The data cannot settle: {'; '.join(names)}." if names else ""


def _tested_parts(figures: Iterable[Figure]) -> list[list[Figure]]:
    tested = (figure for figure in figures if figure.low is not None)
    return [list(group) for _, group in groupby(tested, lambda figure: figure.part)]


def _change(figures: Sequence[Figure], when: str) -> str:
    before = "unknown" if figures[0].in_force is None else ", ".join(number(each.in_force) for each in figures)
    return f"{figures[0].part}: {', '.join(number(each.fitted) for each in figures)} ({when} {before})"
