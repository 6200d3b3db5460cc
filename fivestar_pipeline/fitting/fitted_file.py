"""Writes proposals out as a rule file of the operator's, with the evidence for each rule in its note."""

from collections.abc import Sequence
from itertools import count
from pathlib import Path

from fivestar_pipeline.fitting.operator_folder import operator_folder
from fivestar_pipeline.fitting.proposal import Proposal
from fivestar_pipeline.periods import add_months
from fivestar_pipeline.rules.base import Dating
from fivestar_pipeline.rules.writing import rule_as_toml
from fivestar_pipeline.workspace import Workspace


def fitted_file(workspace: Workspace, month: str, last_month: str, proposals: Sequence[Proposal]) -> tuple[Path, str]:
    """A name that is free in the operator's folder, and the text."""
    names = (f"fitted_{month}{f'_{number}' * (number > 1)}.toml" for number in count(1))
    path = next(path for name in names if not (path := operator_folder(workspace) / name).exists())
    rules = (
        rule_as_toml(name, _dating(workspace, name, month, last_month, proposal), body)
        for proposal in proposals
        for name, body in proposal.bodies.items()
    )
    return path, "\n".join(rules)


def _dating(workspace: Workspace, name: str, month: str, last_month: str, proposal: Proposal) -> Dating:
    """It takes the place of the operator's rule for its first month, and ends before any later one of theirs."""
    own = workspace.book.operator.get(name, [])
    later = [add_months(rule.dating.first, -1) for rule in own if rule.dating.first > month]
    replaces = sorted({rule.file for rule in own if rule.dating.covers(month)})
    dating = proposal.dating(name, month, min([last_month, *later]), workspace.store.fictional)
    return dating.model_copy(update={"replaces": tuple(replaces)})
