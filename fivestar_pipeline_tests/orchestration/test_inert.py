"""Text from a file stays text in Dagster's Markdown and in a chat message."""

import pytest

from fivestar_pipeline.orchestration import events
from fivestar_pipeline.orchestration.automation.webhook import notify
from fivestar_pipeline.orchestration.inert import inert
from fivestar_pipeline.orchestration.names import Names
from fivestar_pipeline.settings import Settings
from fivestar_pipeline_tests.stand_in import StandIn


@pytest.mark.parametrize(
    ("cell", "shown"),
    [
        ("<!here> @all", "‹!here› (at)all"),
        ("![a](http://127.0.0.1/b)", "!⟦a⟧(http:∕∕127.0.0.1/b)"),
        ("WWW.example.test", "WWW․example.test"),
        ("**a** __b__ ~c~ `d`", "∗∗a∗∗ ˍˍbˍˍ ∼c∼ ʼdʼ"),
        ("a\n\n# b", "a  ♯ b"),
        ("`fivestar <!here>`", "ʼfivestar ‹!here›ʼ"),
    ],
)
def test_markup_gives_way_to_marks_that_look_like_it(cell, shown):
    assert inert(cell) == shown == inert(shown)


def test_our_own_words_are_left_alone():
    text = 'NH_ProviderInfo_Apr2026.csv: 1 row (line 3, "M") is 2.5% odd. See `fivestar rules --month 2026-04`.'
    assert inert(text) == text


def test_checks_gaps_and_the_webhook_all_get_text():
    cell = "<!here> [a](b)"
    with StandIn() as site:
        notify(Settings({"WEBHOOK_URL": f"{site.url}/hook"}), "run_failed", cell)
    assert {
        events.schema_result(Names(), "providers", False, cell).description,
        events.gap(Names(), "providers", "2026-04", cell).description,
        site.messages[0]["text"].removeprefix("fivestar: "),
    } == {"‹!here› ⟦a⟧(b)"}
