"""The Dagster instance that the command line and the UI share."""

import os
from pathlib import Path

from fivestar_pipeline.settings import Settings
from fivestar_pipeline.store.files import LocalFiles

_CONFIG = Path(__file__).with_name("dagster.yaml")


def instance_home(settings: Settings) -> Path:
    """DAGSTER_HOME when it is set, and else a folder in the store, with the packaged configuration."""
    home = Path(os.environ.get("DAGSTER_HOME") or settings.store_dir / "dagster").absolute()
    if not (home / _CONFIG.name).exists():
        packaged = _CONFIG.with_name("cluster.yaml") if settings.text("POSTGRES_URL") else _CONFIG
        LocalFiles(home).write(_CONFIG.name, packaged.read_bytes())
    return home
