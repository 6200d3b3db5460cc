import pytest

from fivestar_pipeline.errors import RuleError
from fivestar_pipeline.periods import FIRST_MONTH, months_between
from fivestar_pipeline.rules.book import load_rules
from fivestar_pipeline.rules.overall import Overall
from fivestar_pipeline.rules.topics import TOPICS
from fivestar_pipeline.sample import SAMPLE_DIR
from fivestar_pipeline_tests.building import build_month, workspace_at

BOOK = load_rules()
DATING = 'from = "2026-03"\nto = "2026-05"\nstatus = "published"\nsource = "A memo"\n'
OVERALL = (
    f"[[overall]]\n{DATING}staffing_adds_from = 2\n"
    "staffing_must_exceed_inspection = false\nmax_with_one_star_inspection = 5\n"
)
FALLS = f"[[qm_points.ls_falls]]\n{DATING}places = 2\nranges = [[100, 0, 0.01], [60, 0.02, 0.05], [20, 0.06, 1]]\n"


def test_every_month_has_exactly_one_rule_or_a_declared_gap():
    BOOK.check()
    for month in months_between(FIRST_MONTH, "2030-12"):
        in_force = BOOK.in_force(month).by_name
        assert {name for name, topic in TOPICS.items() if topic.every_month} <= set(in_force)
        for name, rule in in_force.items():
            assert [other for other in BOOK.packaged[name] if other.dating.covers(month)] == [rule]
            assert (rule.body is None) == (rule.dating.status == "unknown")


@pytest.mark.parametrize(
    ("domain", "gaps"),
    [
        ("inspection", [("2010-12", "2012-06")]),
        ("staffing", [("2010-12", "2012-03")]),
        ("qm", [("2010-12", "2016-12"), ("2019-04", "2019-09"), ("2024-07", "2025-06")]),
        ("overall", []),
    ],
)
def test_the_declared_gaps(domain, gaps):
    unknown = [month for month in months_between(FIRST_MONTH, "2027-12") if not BOOK.in_force(month).knows(domain)]
    assert unknown == [month for gap in gaps for month in months_between(*gap)]


def test_a_rule_is_only_assumed_after_it_was_last_confirmed():
    statuses = [BOOK.in_force(month).status("qm") for month in ("2025-12", "2026-01", "2026-04", "2026-06", "2026-07")]
    assert statuses == ["published", "estimated", "second_hand", "second_hand", "assumed"]


def test_an_operator_s_rule_holds_in_its_own_months_only(tmp_path):
    (tmp_path / "mine.toml").write_text(OVERALL)
    book = load_rules(tmp_path)
    assert [book.in_force(month)[Overall].staffing_adds_from for month in months_between("2026-02", "2026-06")] == [
        5,
        2,
        2,
        2,
        5,
    ]
    assert book.in_force("2026-02").digest == BOOK.in_force("2026-02").digest
    assert book.in_force("2026-03").digest != BOOK.in_force("2026-03").digest


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (OVERALL + "bonus = 1\n", r"mine.toml: \[\[overall\]\] from 2026-03: unknown key `bonus`"),
        (OVERALL.replace("[[overall]]", "[[overal]]"), "unknown topic `overal`. Did you mean overall"),
        (OVERALL.replace("[[overall]]", "[overall]"), r"under a heading \[\[overall\]\]"),
        (OVERALL.replace('source = "A memo"\n', ""), "`source`: Field required"),
        (OVERALL.replace("published", "certain"), "`status`"),
        (OVERALL.replace("published", "unknown"), "an unknown rule can have no figures"),
        (OVERALL.replace("2026-05", "2026-01"), "is before `from`"),
        (
            OVERALL + OVERALL.replace('from = "2026-03"', 'from = "2026-05"'),
            "from 2026-05 overlaps the one from 2026-03",
        ),
        (FALLS.replace("0.02", "0.03"), "a gap between the ranges for 100 and 60 points"),
        (FALLS.replace("0.02", "0.01"), "an overlap between the ranges for 100 and 60 points"),
        (FALLS.replace("ls_falls", "ls_fall"), r"no \[\[qm_method\]\] rates the measure"),
        (FALLS + "= 1", "not valid TOML.*line 8"),
    ],
)
def test_a_bad_rule_file_is_refused(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(RuleError, match=message):
        load_rules(tmp_path)


def test_a_method_that_outruns_its_tables_is_a_gap(tmp_path):
    sides = "".join(
        f'{side}.measures = ["ls_falls"]\n{side}.minimum_measures = 1\n{side}.minimum_denominator = 20\n'
        for side in ("long_stay", "short_stay")
    )
    rest = 'total = "rescaled_together"\nround_scores = true\n'
    rest += 'blend_small_denominators = true\nwithout_state_average = "drop"\n'
    (tmp_path / "mine.toml").write_text(f"[[qm_method]]\n{DATING.replace('2026-03', '2019-05')}{sides}{rest}")
    with pytest.raises(RuleError, match=r"gap: no \[\[qm_points.ls_falls\]\] rule covers 2019-05"):
        load_rules(tmp_path)


@pytest.mark.long
def test_an_operator_s_rule_is_used_and_recorded_without_parsing_again(data_dir, monkeypatch):
    before = build_month(workspace_at(data_dir), SAMPLE_DIR, "2026-03")
    (data_dir / "rules").mkdir()
    (data_dir / "rules" / "mine.toml").write_text(OVERALL)
    monkeypatch.delattr("fivestar_pipeline.reading.refresh.read_table")
    after = build_month(workspace_at(data_dir), SAMPLE_DIR, "2026-03")

    assert (
        after.table("rating_snapshot")["overall_stars"].sum() > before.table("rating_snapshot")["overall_stars"].sum()
    )
    assert after.table("rules_used").filter("from_operator")["rule", "file", "source"].rows() == [
        ("overall", "mine.toml", "A memo")
    ]
    assert after.manifest.made_with["rules"] != before.manifest.made_with["rules"]
    assert any("mine.toml" in warning for warning in after.manifest.warnings)
