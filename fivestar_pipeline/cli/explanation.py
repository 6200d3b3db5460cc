"""Lays out how one home's stars are worked out, for the terminal."""

import textwrap
from collections.abc import Iterable, Sequence

from fivestar_pipeline.cli.home_text import Row, amount, day_name, print_heading, rounded, say, stars_text
from fivestar_pipeline.cli.output import plain, print_table
from fivestar_pipeline.cli.payments import print_payments
from fivestar_pipeline.cli.standing import print_special_focus, print_way_up
from fivestar_pipeline.periods import month_name
from fivestar_pipeline.scenarios.from_cms_stars import ours_differ
from fivestar_pipeline.scoring.refresh import CARRIED, NOT_RATED, RECORDS
from fivestar_pipeline.tables.insights import CAUSES, REASONS
from fivestar_pipeline.tables.next_survey import CHANCE_OF, POINTS_FOR
from fivestar_pipeline.tables.titles import BASES, LETTERS, RATINGS, SOURCES, STAGES

_DESCRIPTION_CHARACTERS = 56


def print_breakdown(breakdown: Row) -> None:
    print_heading(breakdown)
    ratings = {row["rating"]: row for row in breakdown["ratings"]}
    if any(row["cms_stars"] for row in ratings.values()):
        say(f"CMS gives it {amount(ratings['overall']['cms_stars'], 'star')} overall.")
    if differing := breakdown["ours_differ"]:
        words = ours_differ((name, ratings[name]["cms_stars"], ratings[name]["stars"]) for name in differing)
        say(f"{words} The scores below are ours.")
    for note in breakdown.get("notes", ()):
        say(note)
    print()
    print_table(
        ["rating", "CMS", "ours", "score", "next star", "points to spare", "how we got ours"],
        (
            [
                RATINGS[name],
                stars_text(row["cms_stars"]),
                f"{row['stars'] or 'none'} (differs)" if name in differing else row["stars"],
                rounded(row["score"]),
                _to_next_star(row),
                rounded(row["margin_points"]),
                BASES[row["basis"]]
                + (", under a fitted rule" if row["fitted"] else "")
                + (f": {row['reason']}" if row["reason"] else ""),
            ]
            for name, row in ratings.items()
        ),
    )
    if any(row["fitted"] for row in ratings.values()):
        seen = any(row["seen_by_fit"] for row in ratings.values())
        print()
        say(
            "A fitted rule's figures were worked out from CMS's stars, and are not CMS's own."
            + " This home's stars were among them, so they do not count as agreement." * seen
        )
    for show in (
        _overall,
        _inspections,
        _next_survey,
        _staffing,
        _quality,
        _nearest,
        _standing,
        _differences,
        _changes,
        _payments,
    ):
        show(breakdown, ratings)


def _to_next_star(rating: Row) -> str | None:
    if (points := rating["points_to_next"]) is None:
        return None
    return f"{amount(points, 'point')} {'lower' if rating['rating'] == 'inspection' else 'higher'}"


def _payments(breakdown: Row, ratings: Row) -> None:
    if any(breakdown["payments"].values()):
        _section("Payments")
        print_payments(breakdown["payments"])


def _section(title: str) -> None:
    print(f"\n{title}\n{'-' * len(title)}")


def _table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    if cells := [[rounded(cell) if isinstance(cell, float) else cell for cell in row] for row in rows]:
        print_table(headers, cells)
        print()


def _not_ours(rating: Row) -> None:
    """Says so when the scores that follow do not decide the star."""
    if rating["basis"] == CARRIED:
        say(f"This star is copied from CMS: {rating['reason']}.")
    elif rating["reason"] or rating["basis"] == NOT_RATED:
        star = "One star, whatever the score" if rating["stars"] == 1 else "Not rated"
        say(f"{star}: {rating['reason'] or 'too little data'}.")


def _from_scores(minimums: Sequence[float]) -> str:
    lows = ", ".join(f"{rounded(low):,} for {stars}" for stars, low in enumerate(minimums[1:], start=3))
    return f"It takes {rounded(minimums[0]):,} for 2 stars, {lows}."


def _overall(breakdown: Row, ratings: Row) -> None:
    _section("Overall")
    overall = breakdown["overall"]
    if overall["note"]:
        say(overall["note"])
        return
    for at, step in enumerate(overall["steps"]):
        say(f"{step['stars']:{'+' if at else ' '}} {step['why']}")
    say(f"= {amount(overall['stars'], 'star')} overall")


def _inspections(breakdown: Row, ratings: Row) -> None:
    _section(RATINGS["inspection"])
    _not_ours(ratings["inspection"])
    home, cycles = breakdown["inspection"], breakdown["cycles"]
    _table(
        ["cycle", "date", "survey", "tag", "letter", "points", ""],
        (
            [
                row["cycle"],
                row["survey_date"],
                row["survey"].replace("_", " "),
                f"F{row['tag']}",
                row["scope_severity"],
                row["points"],
                _about(row),
            ]
            for row in breakdown["citations"]
        ),
    )
    if letters := sorted({row["scope_severity"] for row in breakdown["citations"]} & set(LETTERS)):
        say("The letter, from A to L, says how serious and how widespread the problem was:")
        print(*(f"  {letter}: {LETTERS[letter]}" for letter in letters), "", sep="\n")
    columns = (
        "cycle",
        "survey_date",
        "deficiency_points",
        "revisits",
        "revisit_points",
        "total_points",
        "cms_total_points",
        "weight",
    )
    headers = ["cycle", "survey", "citation points", "revisits", "revisit points", "total", "CMS", "weight"]
    _table(headers, ([row[name] for name in columns] for row in cycles))
    if home["score"] is None:
        return
    if cycles[0]["basis"] != RECORDS:
        say(
            "The citation points are CMS's own, because this month's files do not let us score all of its citations. "
            "So we cannot tell when older complaints will count for less."
        )
    terms = " + ".join(f"{row['total_points']} x {row['weight']:.4g}" for row in cycles)
    say(f"Score: {terms} = {rounded(home['score'])} (CMS: {plain(rounded(home['cms_score']))}). Lower is better.")
    cuts = ", ".join(f"{rounded(home[f'max_{stars}_stars'])} for {stars}" for stars in (4, 3, 2))
    place = f"{breakdown['state']} in {month_name(home['rated_month'])}"
    say(f"In {place}, a score could be at most {rounded(home['max_5_stars'])} for 5 stars, {cuts}.")
    if home["abuse_icon"]:
        say(f"It has the abuse icon. The score alone gives {amount(home['uncapped_stars'], 'star')}.")
    if home["note"]:
        say(home["note"])
    if home["rated_month"] != breakdown["month"] and ratings["inspection"]["margin_points"] is not None:
        say("The points to the next star, and to spare, are on the current limits.")
    if month := home["ageing_month"]:
        stars = amount(home["ageing_stars"], "star")
        say(
            f"If nothing else changes, it will have {stars} in {month_name(month)}, as older complaints count for less."
        )


def _about(citation: Row) -> str:
    marks = {
        f"not scored: {citation['not_scored']}": citation["not_scored"],
        "substandard care": citation["substandard"],
        "past non-compliance": citation["past_non_compliance"],
        "takes the points of a duplicate": citation["points"] > citation["own_points"],
        "counts toward the abuse icon": citation["abuse"],
    }
    words = textwrap.shorten(citation["description"] or "", _DESCRIPTION_CHARACTERS, placeholder="...")
    return " ".join([*(f"[{mark}]" for mark, holds in marks.items() if holds), words])


def _next_survey(breakdown: Row, ratings: Row) -> None:
    if not (survey := breakdown["next_survey"]):
        return
    _section("The next survey")
    if survey["due_by"]:
        last, due = day_name(survey["last_survey_date"]), day_name(survey["due_by"])
        when = f"was due by {due}, and is overdue" if survey["overdue"] else f"is due by {due}"
        say(f"The last one was on {last}. The next {when}.")
    keep = f"To keep {amount(survey['inspection_stars'], 'star')}"
    for aim, words in (("keep", keep), ("gain", "To gain a star")):
        if terms := survey[f"to_{aim}_star"]:
            points = survey[f"points_to_{aim}_star"]
            most = "" if points is None else f"at most {amount(points, 'point')}, which is "
            say(f"{words}: {most}{terms}.")
    if survey["basis"]:
        print()
        _table(
            ["stars", "most points", "chance"],
            (
                [
                    stars_text(stars),
                    survey[POINTS_FOR[stars]] if stars > 1 else "any",
                    _chance(survey[CHANCE_OF[stars]]),
                ]
                for stars in reversed(CHANCE_OF)
            ),
        )
        source = (
            f"its citations, as they will count in {month_name(survey['aged_to'])}"
            if survey["basis"] == RECORDS
            else "CMS's cycle scores alone"
        )
        say(
            f"This is worked out from {source}, on today's cut points. Points include revisits and new complaints. "
            "Cut points move, so a star that is out of reach today can keep a small chance."
        )
    if survey["note"]:
        say(survey["note"])


def _chance(share: float) -> str:
    return "under 1%" if share < 0.005 else "over 99%" if share > 0.995 else f"{share:.0%}"


def _staffing(breakdown: Row, ratings: Row) -> None:
    _section(RATINGS["staffing"])
    _not_ours(ratings["staffing"])
    home, thresholds, measures = breakdown["staffing"], breakdown["thresholds"], breakdown["staffing_measures"]
    columns = ("title", "measure", "reported", "case_mix", "value", "cms_value", "points", "possible_points")
    unit = "points" if "staffing" in thresholds or (measures and not measures[0]["possible_points"]) else "stars"
    _table(
        ["measure", "name", "reported", "case mix", "rated value", "CMS", unit, "out of"],
        ([row[name] for name in columns] for row in measures),
    )
    if home["score"] is not None:
        rescaled = f", rescaled to {home['score']}" if home["score"] != home["raw_score"] else ""
        stars = f" {_from_scores(thresholds['staffing'])}" if "staffing" in thresholds else ""
        say(f"Score: {home['raw_score']} of {home['possible_score']}{rescaled}.{stars}")
    for row in measures:
        if row["measure"] in thresholds:
            say(f"{row['title']}: {_from_scores(thresholds[row['measure']]).lower()}")
    if measures and unit == "stars":
        say("A table of CMS's combines those two stars into the staffing star.")


def _quality(breakdown: Row, ratings: Row) -> None:
    _section(RATINGS["qm"])
    _not_ours(ratings["qm"])
    home, thresholds = breakdown["quality"], breakdown["thresholds"]
    _table(
        ["measure", "name", "value", "points", "out of", ""],
        (
            [
                row["title"],
                row["measure"],
                row["value"] if row["scored_value"] is None else row["scored_value"],
                row["points"],
                row["possible_points"],
                SOURCES.get(row["source"], ""),
            ]
            for row in breakdown["quality_measures"]
        ),
    )
    for name in ("long_stay", "short_stay", "qm"):
        if (score := home[f"{name}_score"]) is not None:
            raw = home.get(f"{name}_raw_score") or score
            points = amount(raw, "point") + f", scaled to {rounded(score):,}" * (raw != score)
            stars = f" {_from_scores(thresholds[name])}" if name in thresholds else ""
            say(f"{'Total' if name == 'qm' else RATINGS[name]}: {points}.{stars}")
    if home["note"] and breakdown["quality_measures"]:
        say(home["note"])
    for row in breakdown["quality_ranges"]:
        say(f"{RATINGS[row['rating']]}: {_withheld(row)}")
    if home["qm_score"] is None and ratings["qm"]["basis"] == RECORDS and not ratings["qm"]["reason"]:
        say("It has only one of the long-stay and short-stay ratings, so that one is its quality star.")


def _withheld(row: Row) -> str:
    def span(name: str) -> str:
        return " to ".join(dict.fromkeys(f"{row[f'{name}_{end}']:.0f}" for end in ("low", "high")))

    allowed = (
        f"CMS withholds {row['withheld_measures']} of its values. The rest earn {row['known_points']:,.0f} points, "
        f"so it could have {span('stars')} star{'s' * (row['stars_high'] > 1)}."
    )
    if row["cms_stars"] is None:
        return allowed
    if row["implied_points_low"] is None:
        return f"{allowed} No values would give CMS's star."
    return f"{allowed} CMS's star implies {span('implied_points')} points for what it withholds."


def _nearest(breakdown: Row, ratings: Row) -> None:
    if rows := breakdown["nearest_measures"]:
        _section("Measures nearest their next cut point")
        print_table(
            ["measure", "name", "now", "needs", "points gained", ""],
            (
                [
                    row["title"],
                    row["measure"],
                    round(row["value"], 3),
                    row["value_needed"],
                    row["points_gained"],
                    "gains a star" if row["stars_gained"] else "",
                ]
                for row in rows
            ),
        )


def _standing(breakdown: Row, ratings: Row) -> None:
    if breakdown["way_up"]:
        _section("The easiest way up")
        print_way_up(breakdown)
    if breakdown["special_focus_standing"]:
        _section("Special Focus")
        print_special_focus(breakdown)


def _differences(breakdown: Row, ratings: Row) -> None:
    if rows := breakdown["differences"]:
        _section("Differences from CMS")
        said = set()
        for row in sorted(rows, key=lambda row: row["first_stage"] != row["stage"]):
            what = STAGES.get(row["stage"], row["stage"]) + (f" ({row['item']})" if row["item"] else "")
            figures = f"ours {plain(rounded(row['ours']))}, CMS {plain(rounded(row['cms']))}"
            start = STAGES.get(row["first_stage"], row["first_stage"]).lower()
            follows = f", at an earlier step: {start}" if row["first_stage"] != row["stage"] else ""
            detail = row["detail"] if row["detail"] not in said else None
            say(f"{what}: {figures}. {REASONS[row['reason']]}{follows}. {detail or ''}")
            said.add(detail)


def _changes(breakdown: Row, ratings: Row) -> None:
    if rows := breakdown["changes"]:
        _section(f"Since {month_name(rows[0]['previous_month'])}")
        for row in rows:
            move = f"from {amount(row['stars_before'], 'star')} to {amount(row['stars_after'], 'star')}"
            say(f"{RATINGS[row['rating']]}: {move}. {CAUSES[row['cause']]}. {row['detail'] or ''}")
