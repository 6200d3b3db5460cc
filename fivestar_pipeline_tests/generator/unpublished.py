"""Quality rules for the generator that the package does not have, as when CMS changes them and we lack its guide."""

from contextlib import contextmanager
from unittest.mock import patch

from ..reference import qm_tables, quality

# Made up. They are no stretch or shift of a known table, and no equal groups of the generated values.
CLAIMS = {
    "ss_rehospitalization": ".1412 .1633 .1839 .1961 .2107 .2268 .2394 .2583 .2861",
    "ss_ed_visit": ".0447 .0611 .0702 .0841 .0927 .1068 .1171 .1373 .1604",
    "ls_hospitalization": ".7903 1.0417 1.1986 1.3861 1.5302 1.7219 1.8807 2.1342 2.4911",
    "ls_ed_visit": ".4126 .5731 .7409 .8577 1.0316 1.1894 1.4233 1.6748 2.2015",
}
CLAIMS_OF_2024 = {"2024-07": qm_tables.GUIDE_2022 | CLAIMS, "2025-01": qm_tables.GUIDE_2025 | CLAIMS}
HARDER_ADL = qm_tables.SECOND_HAND_2026_04 | {"ls_adl": ".0541 .0833 .1027 .1268 .1439 .1702 .1893 .2231 .2564"}


def thresholds(long_stay, short_stay=(439, 526, 626, 720)):
    return long_stay, short_stay, tuple(map(sum, zip(long_stay, short_stay, strict=True)))


@contextmanager
def unpublished(tables=(), stars=()):
    """Each is by its first month. They change the generated stars, and leave the generated values as they are."""
    with (
        patch.object(quality, "TABLES", quality.TABLES | dict(tables)),
        patch.object(quality, "THRESHOLDS", quality.THRESHOLDS | dict(stars)),
    ):
        yield
