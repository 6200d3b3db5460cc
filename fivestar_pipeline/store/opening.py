"""Opens the store that the settings name."""

from fivestar_pipeline.settings import Settings
from fivestar_pipeline.store.files import LocalFiles
from fivestar_pipeline.store.store import Store


def open_store(settings: Settings) -> Store:
    return Store(LocalFiles(settings.store_dir), scratch=settings.store_dir / ".scratch")
