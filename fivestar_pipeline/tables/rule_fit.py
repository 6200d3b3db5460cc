"""The tables of what a fit to CMS's stars adopted, and of what it proposes."""

from fivestar_pipeline.tables.declaration import Column, Table
from fivestar_pipeline.tables.kinds import CODE, FLAG, INTEGER, NUMBER, TEXT

_FIGURE = (
    Column("domain", CODE, "`staffing` or `qm`."),
    Column("rule", CODE, "The rule that the figure belongs to; null in a row that says why nothing changes."),
    Column("key", CODE, "Its key in a rule file, such as `long_stay` or `ranges`."),
    Column("earns", TEXT, "The stars or points that this figure is the limit for, or its cell of the matrix."),
    Column("in_force", NUMBER, "The figure before the fit; null when the rule was unknown."),
    Column("fitted", NUMBER, "The figure that the fit gives, in the rule file's unit."),
    Column("low", NUMBER, "The lowest that CMS's stars allow; null when no star tests it."),
    Column("high", NUMBER, "The highest."),
    Column("settled", FLAG, "The interval is narrow, and has homes on both sides."),
    Column("held_back", INTEGER, "That rating's stars of the homes that were left out of the fit, to test it on."),
    Column("agreeing_before", INTEGER, "Those that the rules gave before the fit; null when the stars were copied."),
    Column("agreeing_after", INTEGER, "Those that the fitted rules give."),
    Column("finding", TEXT, "That rating's change and its effect, or why there is none."),
)

ADOPTED_FIT = Table(
    "adopted_fit",
    "The figures fitted to CMS's stars that the month is rated by, in the place of rules that are only assumed, "
    "estimated or unknown: a row for each figure. It includes those kept from earlier months, and is mostly empty.",
    (
        *_FIGURE,
        Column("fitted_in", CODE, "The month whose stars it was fitted to. The counts and the finding are of then."),
        Column("definition", TEXT, "The whole rule, as JSON with the keys of a rule file."),
    ),
)

RULE_FIT = Table(
    "rule_fit",
    "The smallest change of the rules that gives this month's stars of CMS's: a row for each figure, or one that says "
    "why there is none. It is empty when nothing is in doubt.",
    (
        *_FIGURE,
        Column("command", TEXT, "The command that adopts a proposal."),
        Column("adopted", FLAG, "The run adopted it. Otherwise it is a proposal, and changes no rating."),
    ),
)
