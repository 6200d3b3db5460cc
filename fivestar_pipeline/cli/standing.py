"""The lines of `explain` on a home's easiest way up, and on its place in line for Special Focus."""

from fivestar_pipeline.cli.home_text import Row, amount, say
from fivestar_pipeline.tables.standing import RN_HOURS
from fivestar_pipeline.tables.titles import RATINGS


def print_way_up(breakdown: Row) -> None:
    first, changes = breakdown["way_up"][0], [row for row in breakdown["way_up"] if row["measure"]]
    if not first["measure"]:
        say(first["reason"])
    if changes:
        _print_plan(breakdown, changes, after_wait=first["outcome"] == "wait")
    if first["note"]:
        say(first["note"])


def _print_plan(breakdown: Row, rows: list[Row], after_wait: bool) -> None:
    plan = rows[0]
    domains = dict.fromkeys(f"{row['domain_stars_after']} stars for {RATINGS[row['domain']].lower()}" for row in rows)
    lead = f"{plan['reason']} It would go from" if plan["reason"] else "Without waiting: from" if after_wait else "From"
    say(
        f"{lead} {plan['overall_stars']} to {plan['overall_stars_after']} stars overall, "
        f"by reaching {' and '.join(domains)}.{' It takes all of these:' * (len(rows) > 1)}"
    )
    for row in rows:
        say(f"- {row['advice']}")
    if plan["left_out"]:
        say(plan["left_out"])
    # One line, so that it can be pasted.
    print(f"Try it: fivestar what-if {breakdown['ccn']} --month {breakdown['month']} {' '.join(map(_flag, rows))}")


def _flag(row: Row) -> str:
    if row["measure"] == RN_HOURS:
        return f"--add-rn-hprd {row['added_rn_hprd']:.10g}"
    return f"--set {row['measure']}={row['value_needed']:.12g}"


def print_special_focus(breakdown: Row) -> None:
    (home,) = breakdown["special_focus_standing"]
    if home["state_rank"] is None:
        say(f"Not ranked: {home['reason']}.")
        return
    place = f"It is number {home['state_rank']:,} in {breakdown['state']}, counting from the worst inspection score."
    if home["reason"]:
        say(f"{place} There is no list of candidates: {home['reason']}.")
    elif home["candidate"]:
        margin = home["points_to_leave"]
        above = "" if margin is None else f", {amount(margin, 'point')} above the first home off it"
        say(f"{place} That puts it on our list of {home['list_size']} candidates{above}. CMS draws up the real list.")
    else:
        more = amount(home["points_from_list"], "point")
        say(f"{place} Another {more} would put it on the list of {home['list_size']} candidates.")
