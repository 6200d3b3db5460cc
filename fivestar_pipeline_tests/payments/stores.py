"""Small stores for the tests of what people are shown. Nothing may write to them."""

import tempfile
from functools import cache
from pathlib import Path

from fivestar_pipeline.periods import months_between
from fivestar_pipeline_tests.building import build_month, workspace_at
from fivestar_pipeline_tests.reading.forms import saved
from fivestar_pipeline_tests.releases import write_folder
from fivestar_pipeline_tests.worked import opened

_FOLDER = tempfile.TemporaryDirectory(prefix="fivestar-payments-")
HEADER = ["ccn", "provider_name", "state", "chain_name", "overall_stars", "inspection_stars", "BEDCERT"]
HEADER += ["cycle_1_survey_date", "processing_date"]
# Each home's chain, beds and stars. January had no refresh, so seven refreshes give eight months.
MONTHS = [month for month in months_between("2025-09", "2026-04") if month != "2026-01"]
HOMES = {
    "015001": ("ONE", 100, "4444442"),
    "015002": ("ONE", 50, "2222223"),
    "015003": ("TWO", None, "2223333"),
}
PENALTIES = [
    ["015001", "AL", "2025-03-04", "Fine", 1500, None, None],
    ["015001", "AL", "2025-03-04", "Fine", 1500, None, None],
    ["015001", "AL", "2025-03-04", "Payment Denial", None, "2025-04-01", 42],
    ["015003", "AL", "2024-01-09", "Fine", 700, None, None],
]


@cache
def three_homes():
    """April 2026, in a store of eight months. The first has no penalties, and the last has one fine more."""
    folder = Path(tempfile.mkdtemp(dir=_FOLDER.name))
    workspace = workspace_at(folder / "store")
    header = ["ccn", "state", "pnlty_date", "pnlty_type", "fine_amt", "payden_strt_dt", "payden_days"]
    for at, month in enumerate(MONTHS):
        homes = [
            [ccn, f"HOME {ccn}", "AL", chain, stars[at], stars[at], beds, "2025-03-04", f"{month}-01"]
            for ccn, (chain, beds, stars) in HOMES.items()
        ]
        files = {"homes.csv": saved([HEADER, *homes])}
        if at:
            files["fines.csv"] = saved([header, *PENALTIES[month != MONTHS[-1] :]])
        stored = build_month(workspace, write_folder(folder / month, files))
    return opened(workspace, stored)
