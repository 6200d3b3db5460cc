from decimal import Decimal

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fivestar_pipeline.payments.files import read_vbp
from fivestar_pipeline.payments.rules import load_payment_rules
from fivestar_pipeline.payments.vbp import rates_of, scored, vbp_scores
from fivestar_pipeline.payments.vbp_agreement import vbp_comparisons, vbp_differences, vbp_stages
from fivestar_pipeline.reading.containers import members
from fivestar_pipeline.tables.payment_files import VBP_ANSWERS
from fivestar_pipeline_tests.reading.forms import api_page, saved
from fivestar_pipeline_tests.reference import vbp as reference
from fivestar_pipeline_tests.releases import edited, only, release

RULES = load_payment_rules()
REAL = {2025: "FY_2025_SNF_VBP_Facility_Performance.csv.zip", 2026: "FY_2026_284v-j9fz.json.zip"}


def one(year=2026, **rates):
    rule = RULES.of_year(year)
    frame = pl.DataFrame([rates], dict.fromkeys(rates_of(rule), pl.Float64))
    return scored(frame, rule).row(0, named=True)


def read(*paths, month="2026-04"):
    file = read_vbp([members(path)[0] for path in paths], month, strict=True)
    scores, warnings = vbp_scores(file.rows, file.absent_columns, RULES)
    return scores, file.repairs + warnings


def written(folder, name, content):
    (folder / name).write_bytes(content)
    return folder / name


def generated(month="2026-04"):
    return next(iter(only(release(month), "VBP").values()))


@pytest.mark.parametrize(
    ("rate", "points"), [(0.21201, 0), (0.212, 0.5), (0.191145, 5), (0.1703, 9.49784), (0.17029, 10), (None, None)]
)
def test_achievement_on_both_sides_of_the_threshold_and_the_benchmark(rate, points):
    assert one(readmissions_performance=rate)["readmissions_achievement"] == points


@pytest.mark.parametrize(
    ("before", "now", "points"),
    [(4, 4, 0), (4, 4.05, 0), (3.78096, 4.78096, 4.5), (3.78096, 5.78, 9), (5.8, 5.9, 9), (6, 5.9, 0), (None, 6, None)],
)
def test_improvement_needs_a_baseline_and_a_rise(before, now, points):
    assert one(hours_baseline=before, hours_performance=now)["hours_improvement"] == points


def test_fy2026_needs_two_measures_and_fy2025_scores_its_one_out_of_100():
    assert one(hours_performance=6)["multiplier"] is None
    half = one(hours_performance=6, turnover_performance=0.9)
    assert (half["performance_score"], half["multiplier"]) == (50, 1.004057616)
    assert one(2025, readmissions_performance=0.1)["readmissions_achievement"] == 100


def rate(low, high):
    return st.none() | st.decimals(low, high, places=5)


@given(
    st.tuples(*(st.tuples(rate(*ends), rate(*ends)) for ends in (("0.15", "0.25"), ("0.04", "0.1"), (0, 1), (2, 7))))
)
def test_it_scores_as_the_reference_does(drawn):
    rates = dict(zip(RULES.of_year(2026).standards, drawn, strict=True))
    cells = (None if cell is None else float(cell) for pair in drawn for cell in pair)
    ours = one(**dict(zip(rates_of(RULES.of_year(2026)), cells, strict=True)))
    _, score, multiplier = reference.score(2026, rates)
    if score is None:
        assert ours["multiplier"] is None
    else:
        assert ours["performance_score"] == float(score)
        assert abs(Decimal(ours["multiplier"]) - multiplier) < 1e-9


@pytest.mark.parametrize(("year", "facilities", "scores"), [(2025, 10_533, 10_533), (2026, 1_000, 993)])
def test_cms_s_files_are_reproduced_with_its_scores_blanked(real_data, year, facilities, scores):
    file = read_vbp(members(real_data / "vbp" / REAL[year])[:1], "2021-01", strict=True)
    answers = [column.name for column in VBP_ANSWERS]
    blind, warnings = vbp_scores(file.rows.with_columns(pl.col(answers) * None), file.absent_columns, RULES)
    assert (blind.height, set(blind["fiscal_year"]), warnings, file.repairs) == (facilities, {year}, [], [])
    assert "010044" in blind["ccn"] and not blind["cms_multiplier"].count()
    compared = vbp_comparisons(both := blind.with_columns(file.rows.select(answers)), RULES)
    agreeing = dict(compared.group_by("stage").agg(pl.col("outcome").eq("agrees").sum()).rows())
    assert (agreeing["vbp_performance_score"], agreeing["vbp_multiplier"]) == (scores, facilities)
    for stage in vbp_stages(both, RULES):
        assert 100 * agreeing[stage.stage] >= stage.floor_pct * compared.filter(stage=stage.stage).height
        assert ("worked back" in stage.note) == (year == 2025 or stage.stage == "vbp_multiplier")
        assert set(compared.filter(stage=stage.stage)["circular"]) == {"worked back" in stage.note}
    assert set(vbp_differences(compared, both, RULES)["reason"]) <= {"published_rounding"}


def test_a_wrong_standard_is_not_put_down_to_rounding(tmp_path):
    rule = RULES.of_year(2026)
    turnover = rule.standards["turnover"].model_copy(update={"benchmark": 0.76})
    wrong = rule.model_copy(update={"standards": rule.standards | {"turnover": turnover}})
    rules = RULES.model_copy(update={"vbp": (wrong,)})
    file = read_vbp(members(written(tmp_path, "x.csv", generated())), "2026-04", strict=True)
    scores, _ = vbp_scores(file.rows, [], rules)
    assert set(vbp_differences(vbp_comparisons(scores, rules), scores, rules)["reason"]) == {"unexplained"}


def test_the_query_api_s_page_reads_as_the_csv_and_the_headers_tell_the_year(tmp_path):
    path = written(tmp_path, "FY_2019_SNF_VBP_Facility_Performance.csv", generated())
    cells = pl.read_csv(path, infer_schema=False)
    scores, warnings = read(path)
    assert (set(scores["fiscal_year"]), set(scores["basis"]), warnings) == ({2026}, {"computed"}, [])
    assert read(written(tmp_path, "page.json", api_page([cells.columns, *cells.rows()])))[0].equals(scores)


def test_a_year_whose_rule_we_lack_is_copied_and_never_agrees(tmp_path):
    later = generated().replace(b"FY 2024", b"FY 2025").replace(b"FY 2022", b"FY 2023")
    scores, (warning,) = read(written(tmp_path, "x.csv", later))
    assert (set(scores["fiscal_year"]), set(scores["basis"])) == ({2027}, {"copied_from_cms"})
    assert scores["multiplier"].equals(scores["cms_multiplier"]) and "FY2027 is copied from CMS" in warning
    assert set(vbp_comparisons(scores, RULES)["outcome"]) == {"carried"}


def test_a_file_without_one_of_the_year_s_measures_is_copied(tmp_path):
    def without(rows):
        return [{name: cell for name, cell in row.items() if "Turnover" not in name} for row in rows]

    (content,) = only(edited(release("2026-04"), "VBP", without), "VBP").values()
    scores, (warning,) = read(written(tmp_path, "x.csv", content))
    assert set(scores["basis"]) == {"copied_from_cms"} and "turnover_performance" in warning


def test_of_several_years_the_newest_that_has_begun_is_taken(tmp_path):
    rows = [["Provider Number (CCN)", "Incentive Payment Multiplier"], ["015009", 0.992]]
    old = written(tmp_path, "FY_2022_SNF_VBP_Facility_Performance.csv", saved(rows))
    new, unnamed = written(tmp_path, "new.csv", generated()), written(tmp_path, "unnamed.csv", saved(rows))
    assert read(old, new, month="2025-09")[0]["fiscal_year", "multiplier"].rows() == [(2022, 0.992)]
    scores, warnings = read(old, new, unnamed, month="2025-10")
    assert set(scores["fiscal_year"]) == {2026}
    assert [warning.split()[0] for warning in warnings] == ["unnamed.csv:", old.name]
