# Copied into the instance folder when it has none; edit the copy to change it.
telemetry:
  enabled: false

# The sign-up dialog that would cover the first page.
nux:
  enabled: false

# Steps log through Dagster's event log, so capturing their output would only start two more processes per run.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager

# A run's page has every event whatever this says. It keeps the DEBUG lines off the console.
python_logs:
  python_log_level: INFO

concurrency:
  runs:
    max_concurrent_runs: 4
  pools:
    # How many runs may fetch at once. A run keeps its place to its end, so this many months are rated at once.
    default_limit: 2
    # Runs wait in the queue, not steps for a slot: a killed step would keep its slot.
    granularity: run

# For the dead runs that the `run_watch` sensor cannot see, such as one killed as it started.
run_monitoring:
  enabled: true
  start_timeout_seconds: 600
  max_runtime_seconds: 43200

# A sensor leaves a tick every 30 s, and by default Dagster keeps the failed ones for ever.
retention:
  sensor:
    purge_after_days:
      skipped: 7
      failure: 30
      started: 30
      success: 365
  schedule:
    purge_after_days: 365
