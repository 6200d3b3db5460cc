"""The thresholds that are estimated for July 2026 on, and the real stars that they came from."""

import polars as pl
import pytest

from fivestar_pipeline.rules.book import load_rules
from fivestar_pipeline.rules.quality import QualityStars

from ..building import build_month, workspace_at
from ..generator import generate
from ..worked import real

QUALITY = pl.col("stage").is_in(["long_stay_stars", "short_stay_stars", "qm_stars"])


def test_it_is_june_s_thresholds_with_one_ratio_for_long_stays():
    june, july, later = (load_rules().in_force(month) for month in ("2026-06", "2026-07", "2027-06"))
    statuses = [rules.by_name["qm_stars"].dating.status_in(rules.month) for rules in (june, july, later)]
    assert statuses == ["published", "estimated", "estimated"]
    old, new = june[QualityStars], july[QualityStars]
    assert new.long_stay == tuple(round(1.0425 * each) for each in old.long_stay) and new.short_stay == old.short_stay
    assert new.overall == tuple(map(sum, zip(new.long_stay, new.short_stay, strict=True)))


@pytest.mark.parametrize(
    ("folder", "stage", "same", "stars"),
    [
        ("2026-07-ri", "long_stay_stars", 40, 42),
        ("2026-10-nj", "long_stay_stars", 9, 9),
        ("2026-10-nj", "short_stay_stars", 10, 10),
        ("2026-10-nj", "qm_stars", 10, 10),
    ],
)
def test_it_gives_the_stars_that_its_note_says_and_none_is_agreement(real_data, folder, stage, same, stars):
    month = real(real_data / folder)
    whole = month.table("comparisons").filter(pl.col("caveat").is_null(), stage=stage).drop_nulls(["ours", "cms"])
    assert ((whole["ours"] == whole["cms"]).sum(), whole.height) == (same, stars)
    assert month.table("reconciliation").filter(QUALITY)["compared"].sum() == 0


@pytest.mark.long
def test_only_the_named_homes_of_the_named_month_are_left_out(tmp_path, data_dir):
    made = generate(tmp_path, months=["2026-08"], homes=40, seed=3, zipped=False)["2026-08"]
    seen, other = [ccn for ccn, stars in made.published.items() if stars["qm_stars"] and stars["overall_stars"]][:2]
    figures = load_rules().in_force("2026-08")[QualityStars].model_dump()
    (data_dir / "rules").mkdir(parents=True)
    (data_dir / "rules" / "mine.toml").write_text(
        '[[qm_stars]]\nfrom = "2026-07"\nstatus = "estimated"\nsource = "A test"\n'
        f'estimated_from = {{ 2026-07 = ["{other}"], 2026-08 = ["{seen}"] }}\n'
        + "".join(f"{key} = {list(values)}\n" for key, values in figures.items())
    )
    compared = build_month(workspace_at(data_dir), made.path).table("comparisons")
    left_out = compared.filter(outcome="fitted")
    assert set(left_out["ccn"]) == {seen} and not compared["held_back"].any()
    assert set(left_out["stage"]) == {*compared.filter(QUALITY, ccn=seen)["stage"], "overall_stars"}
