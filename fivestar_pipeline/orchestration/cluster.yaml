# A cluster's instance. Copy it to $DAGSTER_HOME/dagster.yaml on the head; workers get it with each step.
telemetry:
  enabled: false

# The sign-up dialog that would cover the first page.
nux:
  enabled: false

storage:
  postgres:
    postgres_url:
      env: FIVESTAR_POSTGRES_URL

# By name, so that each worker uses a folder of its own and not the head's path.
local_artifact_storage:
  module: dagster._core.storage.root
  class: LocalArtifactStorage
  config:
    base_dir:
      env: DAGSTER_HOME

# Steps log through the event log, which every machine can read.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager

# A run's page has every event whatever this says. It keeps the DEBUG lines off the console.
python_logs:
  python_log_level: INFO

concurrency:
  runs:
    max_concurrent_runs: 8
  pools:
    # How many runs may fetch at once. Every monthly run fetches, so with a folder as the source, raise it to the
    # number of worker processes.
    default_limit: 2
    granularity: run

run_monitoring:
  enabled: true
  start_timeout_seconds: 600
  max_runtime_seconds: 43200

retention:
  sensor:
    purge_after_days:
      skipped: 7
      failure: 30
      started: 30
      success: 365
  schedule:
    purge_after_days: 365
