"""One message that the webhook will not take stops no other."""

import time

import dagster as dg
import pytest

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline_tests.stand_in import StandIn
from fivestar_pipeline_tests.ticking import Sensors


@pytest.fixture
def site():
    with StandIn() as site:
        yield site


@pytest.fixture
def tick(site, data_dir, instance):
    """Evaluates the sensor, which has yet to tell of two failed runs."""
    settings = {"DATA_DIR": str(data_dir), "WEBHOOK_URL": f"{site.url}/hook/secret"}
    for month in ("2026-03", "2026-04"):
        run = dg.DagsterRun("monthly_refresh", tags={"dagster/partition": month})
        instance.report_run_failed(instance.add_run(run))
    sensors = Sensors(instance, settings, run_watch="0")
    return lambda: sensors("run_watch").skip_message


def told(site):
    return [message["partition"] for message in site.messages]


def test_a_refused_message_is_dropped_and_said(site, tick):
    site.fail("hook", 400)
    said = tick()
    assert "HTTP 400" in said and "2026-03" in said and "secret" not in said and said.endswith("webhook: 1.")
    assert tick() == "Messages sent to the webhook: 0." and told(site) == ["2026-04"]


def test_a_busy_webhook_gets_the_message_later(site, tick):
    site.fail("hook", 400, 429)
    tick()
    assert told(site) == []
    tick()
    assert told(site) == ["2026-04"]


def test_a_message_that_always_breaks_the_webhook_is_given_up_after_a_day(site, tick, monkeypatch):
    site.fail("hook", 500, 500)
    with pytest.raises(FivestarError, match="HTTP 500"):
        tick()
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now + 24 * 3600)
    assert "a day old" in tick() and told(site) == ["2026-04"]
