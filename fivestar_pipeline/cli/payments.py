"""Lays out, for the terminal, the money that hangs on one home's record."""

from fivestar_pipeline.cli.home_text import Row, amount, rounded, say
from fivestar_pipeline.cli.output import plain, print_table
from fivestar_pipeline.payments.result_tables import COPIED
from fivestar_pipeline.payments.rules import load_payment_rules
from fivestar_pipeline.periods import month_name
from fivestar_pipeline.tables.payment_files import FINE, VBP_PERIODS, VBP_SCORES_OF_A_MEASURE
from fivestar_pipeline.tables.titles import VBP_MEASURES


def print_payments(payments: Row) -> None:
    if vbp := payments["vbp"]:
        _vbp(vbp)
    if waiver := payments["waiver"]:
        _waiver(waiver)
    if (totals := payments["penalty_totals"]) and totals["fines"] is not None:
        _penalties(totals, payments["penalties"])


def _vbp(home: Row) -> None:
    def multiplier(name: str) -> str:
        return "none" if home[name] is None else f"{home[name]:.4f}"

    opening = f"Value-based purchasing, FY{home['fiscal_year']}: CMS's multiplier is {multiplier('cms_multiplier')}."
    if home["basis"] == COPIED:
        return say(f"{opening} We copied it, and did not work it out ourselves.")
    score = home["performance_score"]
    say(f"{opening} Ours is {multiplier('multiplier')}, from a score of {plain(score and round(score, 1))}.")
    parts = (*VBP_PERIODS, *VBP_SCORES_OF_A_MEASURE)
    rows = [[title, *(rounded(home[f"{name}_{part}"]) for part in parts)] for name, title in VBP_MEASURES.items()]
    print_table(["measure", *parts], (row for row in rows if row[2] is not None))
    return print()


def _waiver(home: Row) -> None:
    state = {True: "it qualifies", False: "it does not qualify", None: "too few months are stored to tell"}
    rule = load_payment_rules().waiver
    of_stored = f" of the {home['months_known']} stored" if home["months_known"] < rule.months else ""
    had = f"{home['months_at_three_stars']}{of_stored}"
    say(f"Three-day waiver: {state[home['eligible']]}. {rule.needs}, and had them in {had}.")
    if month := home["gains_in"] or home["loses_in"]:
        turn, when = "have" if home["gains_in"] else "be without", "by" if home["at_the_latest"] else "from"
        say(f"If its star stays as it is, it will {turn} the waiver {when} {month_name(month)}.")


def _penalties(totals: Row, penalties: list[Row]) -> None:
    def dollars(value: float | None) -> str:
        return "unknown" if value is None else f"${value:,.0f}"

    fines = amount(totals["fines"], "fine")
    if totals["fines"]:
        fines += f" (in all {dollars(totals['fines_dollars'])}; per bed {dollars(totals['fines_dollars_per_bed'])})"
    say(f"In the last three years it had {fines} and {amount(totals['payment_denials'], 'payment denial')}.")
    rows = [
        [row["date"], "fine", dollars(row["amount_dollars"])]
        if row["kind"] == FINE
        else [row["date"], "payment denial", amount(row["days"], "day") if row["days"] else "length unknown"]
        for row in penalties
    ]
    if len(rows) != totals["fines"] + (totals["payment_denials"] or 0):
        say(f"Those are the totals of CMS's provider file. This month's files list {len(rows) or 'none'} for it.")
    if rows:
        print_table(["survey", "penalty", ""], rows)
