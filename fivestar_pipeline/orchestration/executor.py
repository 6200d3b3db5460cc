"""How a run's steps are executed."""

import dagster as dg


def executor() -> dg.ExecutorDefinition:
    """In one process: starting one per step costs more than the step. Parallelism comes from runs."""
    return dg.in_process_executor
