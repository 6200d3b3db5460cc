"""The Celery application of a cluster's workers: `celery -A fivestar_pipeline.orchestration.worker worker`.

It must not import polars, whose threads do not survive the fork that starts each of a worker's processes.
"""

from dagster_celery.config import DEFAULT_CONFIG
from dagster_celery.make_app import make_app
from dagster_celery.tasks import create_task

from fivestar_pipeline.settings import Settings

_REDELIVER_SECONDS = 1800

_settings = Settings.from_environment()
if not (_broker := _settings.text("BROKER_URL")):
    raise SystemExit("error: A worker needs FIVESTAR_BROKER_URL, such as redis://HOST:6379/0.")

app = make_app({"broker": _broker, "backend": _broker})
app.conf.update(
    DEFAULT_CONFIG,
    # A step stays in Redis until it ends, so that of a worker that died goes to another. Running one twice is safe.
    task_acks_late=True,
    broker_transport_options={
        "visibility_timeout": _settings.number("REDELIVER_SECONDS", _REDELIVER_SECONDS),
        # Look for such steps every 10 seconds, not every 100.
        "unacked_restore_throttle": 1,
    },
)
execute_plan = create_task(app)
