"""What an operator sets, from the environment. docs/reference/commands.md leads to each variable."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from fivestar_pipeline.errors import FivestarError

CMS, SAMPLE = "cms", "sample"
PREFIX = "FIVESTAR_"
STRICT = "STRICT"


@dataclass(frozen=True)
class Settings:
    """The FIVESTAR_* variables, by their names without that prefix. A command's flags are laid over them."""

    values: Mapping[str, str] = field(default_factory=dict)

    @staticmethod
    def from_environment(**overrides: str | None) -> "Settings":
        found = {name.removeprefix(PREFIX): value for name, value in os.environ.items() if name.startswith(PREFIX)}
        return Settings(found).with_values(**overrides)

    def with_values(self, **overrides: str | None) -> "Settings":
        return Settings({**self.values, **{name: value for name, value in overrides.items() if value is not None}})

    def environment(self) -> dict[str, str]:
        return {PREFIX + name: value for name, value in self.values.items()}

    def text(self, name: str, default: str = "") -> str:
        return self.values.get(name) or default

    def flag(self, name: str) -> bool:
        return self.text(name).lower() in ("1", "true", "yes", "on")

    @property
    def auto_fit(self) -> bool:
        """Whether a run adopts a proved fit of a rule that is only assumed, estimated or unknown."""
        return self.text("AUTO_FIT").lower() not in ("0", "false", "no", "off")

    def number(self, name: str, default: float) -> float:
        try:
            return float(self.text(name) or default)
        except ValueError:
            raise FivestarError(f"{PREFIX}{name} must be a number, not {self.text(name)!r}.") from None

    def percent(self, name: str) -> float | None:
        if self.text(name) and not 0 <= self.number(name, 0) <= 100:
            raise FivestarError(f"{PREFIX}{name} must be a percent from 0 to 100, not {self.text(name)!r}.")
        return self.number(name, 0) if self.text(name) else None

    @property
    def sources(self) -> list[str]:
        """`cms`, `sample`, or paths, one to a line."""
        return self.text("SOURCE", CMS).splitlines()

    @property
    def data_dir(self) -> Path:
        return Path(self.text("DATA_DIR", "data")).expanduser()

    @property
    def store_dir(self) -> Path:
        """The sample has a store of its own inside the data folder, so that it never meets real data."""
        return self.data_dir / SAMPLE if self.sources == [SAMPLE] else self.data_dir

    @property
    def rules_dir(self) -> Path | None:
        if chosen := self.text("RULES_DIR"):
            return Path(chosen).expanduser()
        return default if (default := self.store_dir / "rules").is_dir() else None
