"""Whole periods from files: the sample against the plain reference, and the real data against HHS."""

import gzip

import polars as pl
import pytest

from fivestar_pipeline.errors import InputError
from fivestar_pipeline_tests.generator import qip as generator
from fivestar_pipeline_tests.reference import qip as reference

from .building import PERIODS, PROGRAMME, build_period, cents, warned

NATION, RHODE_ISLAND = "nhsn_national_to_2020-11-29.csv.gz", "nhsn_rhode_island_to_2021-01-17.csv"


@pytest.fixture(scope="module")
def autumn():
    return generator.simulate(generator.SAMPLE_HOMES, generator.SAMPLE_SEED)


def test_the_bundled_sample_is_a_fresh_generation(autumn, tmp_path):
    def content(path):
        return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()

    bundled = {generator.SAMPLE_FOLDER / path.name: path for path in generator.write_autumn(tmp_path, autumn)}
    stale = [path.name for path, fresh in bundled.items() if content(path) != content(fresh)]
    assert not stale, "run: python -m fivestar_pipeline_tests.generator.qip"
    assert sum(path.stat().st_size for path in bundled) < 600_000


@pytest.mark.parametrize("period", PERIODS)
@pytest.mark.usefixtures("shared_tables")
def test_the_sample_agrees_with_the_plain_reference(autumn, data_dir, period):
    stored = build_period(data_dir, period, "sample")
    budget = PROGRAMME.period(period).budget_dollars
    expected, payments = reference.payments(autumn, period, budget), stored.table("qip_payments")
    ours = payments.filter("eligible")
    assert set(ours["ccn"]) == set(expected)
    for ccn, infection, mortality, payment in ours["ccn", "infection_score", "mortality_score", "payment"].rows():
        assert (infection, mortality) == pytest.approx(expected[ccn][:2], abs=1e-6)
        assert payment == pytest.approx(expected[ccn][2], abs=0.05)
    assert cents(payments) == 100 * budget
    assert ours["no_mds_data"].any()
    assert stored.table("qip_model").height == 2 * len(PROGRAMME.window(period)) + 5
    assert stored.table("qip_comparison")["hhs"].count() == 0


@pytest.mark.long
def test_the_nations_october_is_within_two_percent_of_hhs(real_data, data_dir):
    stored = build_period(data_dir, "2020-10", real_data / "qip" / NATION)
    payments = stored.table("qip_payments")
    assert payments["passes_infection_gate"].sum() == pytest.approx(9248, rel=0.02)
    assert payments["infection_score"].max() == pytest.approx(3.96, abs=0.005)
    assert stored.table("qip_comparison")["hhs"].to_list() == [13251, 9248, 9128, 9029]
    assert stored.table("qip_comparison")["difference_pct"].abs().max() < 2
    assert cents(payments) == 523_000_000_00
    assert stored.table("qip_model").height == 22
    assert set(stored.table("qip_unmatched_homes")["state"]) == {"PR", "GU"}
    assert warned(stored, "weekly shares alone")
    assert not warned(stored, "not the nation's")


@pytest.mark.parametrize("period", PERIODS)
def test_rhode_island_runs_in_every_period(real_data, data_dir, period):
    stored = build_period(data_dir, period, real_data / "qip" / RHODE_ISLAND, QIP_BUDGET="1000000")
    payments = stored.table("qip_payments")
    assert 10 < payments["eligible"].sum() < payments.height
    assert cents(payments) == 1_000_000_00
    assert warned(stored, "cannot be fitted: too few homes")
    assert payments.filter(pl.col("mortality_payment") != 0).is_empty()


@pytest.mark.long
def test_the_folder_with_both_nhsn_files_asks_which(real_data, data_dir):
    with pytest.raises(InputError, match=r"nhsn_national.*nhsn_rhode_island.* overlap, and disagree.*name the one"):
        build_period(data_dir, "2020-10", real_data / "qip")
