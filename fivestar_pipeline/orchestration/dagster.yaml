# Copied into the instance folder when it has none; edit the copy to change it.
telemetry:
  enabled: false

# Steps log through Dagster's event log, so capturing their output would only start two more processes per run.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
