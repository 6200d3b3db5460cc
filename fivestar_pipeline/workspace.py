"""The settings, the store and the rules that a command or a run works with."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

from fivestar_pipeline.errors import StoreError
from fivestar_pipeline.periods import months_between
from fivestar_pipeline.rules.adopted import open_to_fit, with_adopted
from fivestar_pipeline.rules.book import RuleBook, Rules, load_rules
from fivestar_pipeline.rules.kept import KEPT_RULES, changed_rules, from_kept
from fivestar_pipeline.settings import SAMPLE, Settings
from fivestar_pipeline.store.opening import open_store
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.raw import timestamp
from fivestar_pipeline.store.records import FORECASTS, MONTHLY
from fivestar_pipeline.store.store import MARKER, Store
from fivestar_pipeline.tables.rule_fit import ADOPTED_FIT

_REPORT_MARK, _REPORT_START_BYTES = "<!-- tables ", 256


def has_adopted_fit(stored: Stored) -> bool:
    return bool(stored.manifest.tables.get(ADOPTED_FIT.name, {}).get("rows"))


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

    @property
    def reports_dir(self) -> Path:
        return self.settings.store_dir / "reports"

    def report_path(self, month: str) -> Path:
        return self.reports_dir / f"{month}.html"

    @staticmethod
    def report_mark(month: Stored) -> str:
        """Near a report's start, it says which tables it shows. A file's time changes when it is copied."""
        return f"{_REPORT_MARK}{month.digest(*sorted(month.manifest.tables))[:16]} -->"

    def has_report_of(self, month: Stored, *forecasts: Stored) -> bool:
        """Whether the month's report was written after all of these were stored."""
        with suppress(OSError):
            with (path := self.report_path(month.key)).open("rb") as file:
                start = file.read(_REPORT_START_BYTES).decode(errors="replace")
            if _REPORT_MARK in start and self.report_mark(month) not in start:
                return False
            written = datetime.fromtimestamp(path.stat().st_mtime, UTC)
            return all(timestamp(written) >= each.manifest.version for each in (month, *forecasts))
        return False

    def outdated_reports(self) -> list[str]:
        """The months that were rated again, or gained a forecast, after their reports were written."""
        found, forecasts = [], self.forecasts_by_month()
        for month in filter(lambda key: self.report_path(key).exists(), self.store.keys(MONTHLY)):
            with suppress(StoreError):
                if not self.has_report_of(self.store.require(MONTHLY, month), *forecasts.get(month, ())):
                    found.append(month)
        return found

    def forecasts_by_month(self) -> dict[str, list[Stored]]:
        """Those that each month's report shows: from a forecast's starting month to the one that scores it."""
        found: dict[str, list[Stored]] = {}
        for quarter in self.store.keys(FORECASTS):
            with suppress(StoreError):
                facts = (stored := self.store.require(FORECASTS, quarter)).manifest.facts
                for month in months_between(facts["from_month"], facts["scored_month"] or facts["for_month"]):
                    found.setdefault(month, []).append(stored)
        return found

    def kept_rules(self, stored: Stored) -> Rules | None:
        """The rules that a month was rated by. None if it has only their hash, or a form that cannot be read."""
        in_force = self.book.in_force(stored.key)
        if in_force.digest == stored.manifest.made_with.get("rules") and not has_adopted_fit(stored):
            return in_force
        with suppress(KeyError, TypeError, ValueError, AttributeError):
            return from_kept(stored.manifest.facts[KEPT_RULES], in_force)
        return None

    def rules_of(self, stored: Stored) -> Rules:
        """The rules to rate a stored month's homes by: its own, or failing those the ones now in force."""
        return self.kept_rules(stored) or self.book.in_force(stored.key)

    def rules_now(self, month: str) -> Rules:
        """The book's, with the fit that the store has for that month or would start it from."""
        book = self.book.in_force(month)
        if self.settings.auto_fit and open_to_fit(book):
            latest = max((key for key in self.store.keys(MONTHLY) if key <= month), default=None)
            if latest and (stored := self.store.readable(MONTHLY, latest)) and has_adopted_fit(stored):
                return with_adopted(book, self.rules_of(stored).by_name.values())
        return book

    def rules_notes(self, stored: Stored, rates_again: bool = False) -> list[str]:
        """What a reader must be told when a month's rules are not known to be those now in force."""
        month, way_out = stored.key, "To rate it again, run `fivestar update`."
        if (kept := self.kept_rules(stored)) is None:
            used = (
                "This uses the rules now in force, which may be newer."
                if rates_again
                else "This comes from its stored tables, and newer rules may give other stars."
            )
            release = stored.manifest.made_with.get("package")
            return [f"{month} was rated by release {release}, and only a hash of its rules is known. {used} {way_out}"]
        if changed := changed_rules(kept, self.rules_now(month)):
            return [
                f"This uses the rules that {month} was rated under. "
                f"Newer rules are now in force for {', '.join(changed)}. {way_out}"
            ]
        return []
