import pytest

from fivestar_pipeline.words import counted, joined, percent


@pytest.mark.parametrize(
    ("part", "whole", "said"),
    [(6, 29, "21%"), (29, 29, "100%"), (15135, 15136, "over 99%"), (1, 15136, "under 1%"), (0, 9, "0%"), (0, 0, "0%")],
)
def test_a_share_is_rounded_but_never_to_all_or_none(part, whole, said):
    assert percent(part, whole) == said


def test_counts_and_lists():
    assert [counted(count, "home") for count in (0, 1, 2000)] == ["0 homes", "1 home", "2,000 homes"]
    assert [counted(count, "row is", "rows are") for count in (1, 2)] == ["1 row is", "2 rows are"]
    assert [joined(items, "or") for items in ("", "a", "ab", "abc")] == ["", "a", "a or b", "a, b or c"]
