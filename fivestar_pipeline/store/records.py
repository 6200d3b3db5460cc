"""What the store records about a release and about a stored partition."""

import hashlib
import json
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from fivestar_pipeline.errors import ManifestError


@dataclass(frozen=True)
class Cadence:
    """A family of partitions, stored under `folder/key_name=KEY/`."""

    folder: str
    key_name: str
    own_name: str = ""
    """For a family whose keys are those of another."""

    @property
    def name(self) -> str:
        """What one of its partitions is called."""
        return self.own_name or self.key_name


MONTHLY = Cadence("monthly", "month")
QUARTERLY = Cadence("quarterly", "quarter")
QIP = Cadence("qip", "period")
FORECASTS = Cadence("forecasts", "quarter", "forecast")


def digest_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class SourceFile:
    """One table's file: the raw file with this hash, or what `steps` reach inside it."""

    table: str
    name: str
    sha256: str
    steps: tuple[str, ...] = ()
    released: str | None = None
    """The day that the publisher gave this version, where that is known."""


@dataclass(frozen=True)
class Release:
    """The files that one partition is built from."""

    files: tuple[SourceFile, ...]
    notes: tuple[str, ...] = ()
    """What was noticed in choosing them."""
    options: dict[str, Any] = field(default_factory=dict)
    """Inputs that are not files, such as a budget."""
    brought: "Release | None" = None
    """What its run brought, where the rest is from the stored partition. None once it is published."""

    @property
    def digest(self) -> str:
        return digest_of(sorted((file.table, file.sha256, file.steps) for file in self.files), self.options)

    def file(self, table: str) -> SourceFile | None:
        return next((file for file in self.files if file.table == table), None)

    def files_of(self, table: str) -> tuple[SourceFile, ...]:
        return tuple(file for file in self.files if file.table == table)

    @staticmethod
    def from_json(record: dict[str, Any]) -> "Release":
        files = tuple(SourceFile(**{**file, "steps": tuple(file["steps"])}) for file in record["files"])
        brought = Release.from_json(record["brought"]) if record.get("brought") else None
        return Release(files, tuple(record["notes"]), record["options"], brought)


@dataclass(frozen=True)
class Manifest:
    release: Release
    made_with: dict[str, str]
    """The package's version, and the hashes of the rules and the code."""
    leans_on: dict[str, str]
    """The other partitions that it was built from, each with a hash of what it used."""
    warnings: list[str]
    facts: dict[str, Any]
    """What its builder wants to remember."""
    version: str = ""
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Each table's `sha256` and `rows`."""

    @staticmethod
    def from_json(record: dict[str, Any], key: str) -> "Manifest":
        release = Release.from_json(record["release"])
        tables = {name: {"sha256": its["sha256"], "rows": int(its["rows"])} for name, its in record["tables"].items()}
        facts = {name: _Entries.of(key, its) if isinstance(its, dict) else its for name, its in record["facts"].items()}
        return Manifest(
            replace(release, options=_Entries.of(key, release.options)),
            _Entries.of(key, record["made_with"]),
            {**record["leans_on"]},
            [*record["warnings"]],
            _Entries.of(key, facts),
            str(record["version"]),
            _Entries.of(key, tables),
        )


class _Entries(dict[str, Any]):
    """Part of a stored manifest. Whoever asks for an entry that it lacks gets an error that names the partition."""

    key = ""

    @staticmethod
    def of(key: str, found: dict[str, Any]) -> "_Entries":
        entries = _Entries(found.items())
        entries.key = key
        return entries

    def __missing__(self, entry: str) -> Any:
        raise ManifestError(self.key, entry)


def to_json(record: Release | Manifest | dict[str, Any]) -> bytes:
    return json.dumps(record if isinstance(record, dict) else asdict(record), indent=1).encode() + b"\n"
