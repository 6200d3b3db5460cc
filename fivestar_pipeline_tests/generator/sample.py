"""What the bundled sample is made of."""

from pathlib import Path

from . import generate, write_pbj_daily

FOLDER = Path(__file__).parents[2] / "fivestar_pipeline" / "sample" / "data"
MONTHS = ("2026-02", "2026-03", "2026-04")
QUARTER = "2025Q4"
HOMES = 300
SEED = 2026


def write_sample(folder):
    months = generate(folder, months=MONTHS, homes=HOMES, seed=SEED, pbj_quarter=QUARTER)
    daily = write_pbj_daily(
        folder / f"PBJ_dailynursestaffing_CY{QUARTER}.csv.gz", quarter=QUARTER, homes=HOMES, seed=SEED
    )
    return [*(month.path for month in months.values()), daily]
