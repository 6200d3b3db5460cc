import polars as pl
import pytest

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.insights.homes import find_home

SPELLINGS = {
    "ST. MARY'S HOME": ("Saint Marys", "st.mary’s home"),
    "SAINT ANNE CENTER": ("St. Anne",),
    "FT WORTH HEALTH & REHAB": ("Fort Worth Health and Rehab", "rehab, ft. worth"),
    "MOUNT OLIVE CARE AND LIVING, L.L.C.": ("Mt Olive Care & Living LLC",),
    "CASA PEÑA": ("casa pena",),
    "WINSTON SALEM VILLA": ("Winston-Salem", "víllá winston"),
    "O FALLON MANOR": ("O'Fallon",),
}


def homes(*names):
    return pl.DataFrame({"ccn": [f"01500{at}" for at in range(len(names))], "provider_name": names, "state": "AL"})


def test_punctuation_accents_and_short_forms_do_not_matter():
    for at, spellings in enumerate(SPELLINGS.values()):
        assert {find_home(homes(*SPELLINGS), text, "2026-04") for text in spellings} == {f"01500{at}"}


def test_the_one_name_that_is_as_typed_wins_and_otherwise_all_are_offered():
    alike = homes("ST JOHNS HOME", "SAINT JOHN'S HOME", None)
    assert find_home(alike, "st johns", "2026-04") == "015000"
    with pytest.raises(FivestarError, match="2 homes match"):
        find_home(alike, "St. John's", "2026-04")
    with pytest.raises(FivestarError, match="No home"):
        find_home(alike, "&", "2026-04")
