"""The settings, the store and the rules that a command or a run works with."""

from dataclasses import dataclass
from functools import cached_property

from fivestar_pipeline.rules.book import RuleBook, load_rules
from fivestar_pipeline.settings import SAMPLE, Settings
from fivestar_pipeline.store.opening import open_store
from fivestar_pipeline.store.store import MARKER, Store


@dataclass(frozen=True)
class Workspace:
    settings: Settings

    @staticmethod
    def for_reading(settings: Settings) -> "Workspace":
        """The data folder's store; or the sample's, when nothing else has been run there."""
        own = Workspace(settings)
        sample = Workspace(settings.with_values(SOURCE=SAMPLE))
        return sample if not own.store.files.exists(MARKER) and sample.store.files.exists(MARKER) else own

    @cached_property
    def store(self) -> Store:
        return open_store(self.settings)

    @cached_property
    def book(self) -> RuleBook:
        return load_rules(self.settings.rules_dir)
