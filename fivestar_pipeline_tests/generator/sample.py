"""What the bundled sample is made of."""

from pathlib import Path

from . import generate, write_pbj_daily

FOLDER = Path(__file__).parents[2] / "fivestar_pipeline" / "sample" / "data"
MONTHS = ("2026-02", "2026-03", "2026-04")
QUARTER = "2025Q4"
DAILY = f"PBJ_dailynursestaffing_CY{QUARTER}.csv.gz"
HOMES = 300
SEED = 2026


def write_sample(folder):
    write_pbj_daily(folder / DAILY, quarter=QUARTER, homes=HOMES, seed=SEED)
    return generate(folder, months=MONTHS, homes=HOMES, seed=SEED, pbj_quarter=QUARTER)
