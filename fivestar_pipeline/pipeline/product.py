"""Keeps one partition current: built from its release when something it rests on has changed, and else left alone."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import polars as pl

import fivestar_pipeline
from fivestar_pipeline.errors import StoreError
from fivestar_pipeline.pipeline.ahead import Ahead
from fivestar_pipeline.pipeline.workspace import Workspace
from fivestar_pipeline.store.partition import Stored
from fivestar_pipeline.store.records import Cadence, Manifest, Release, digest_of


@dataclass(frozen=True)
class Built:
    tables: Mapping[str, pl.DataFrame | Stored]
    leans_on: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Product:
    """How the partitions of one cadence are made."""

    cadence: Cadence
    build: Callable[[Workspace, str, Release, Stored | None], Built]
    """Its last argument is the partition's earlier version, when that is intact."""
    made_with: Callable[[Workspace, str], dict[str, str]]
    """Hashes of the rules and settings that bear on a partition."""
    leans_on: Callable[[Workspace, Stored], dict[str, str]] = lambda workspace, stored: {}
    """What `Built.leans_on` would be if a stored partition were built now."""


@dataclass(frozen=True)
class Update:
    stored: Stored
    rebuilt: bool


_BUILDS = Ahead[Built](kept=1)
_ON_COMMIT: ContextVar[Callable[[Stored], None] | None] = ContextVar("on_commit", default=None)


@cache
def code_digest(*packages: str) -> str:
    """A hash of the source of some sub-packages."""
    root = Path(fivestar_pipeline.__file__).parent
    paths = sorted(path for package in packages for path in (root / package).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def _made_with(workspace: Workspace, product: Product, key: str) -> dict[str, str]:
    return {
        "package": fivestar_pipeline.__version__,
        "reader": code_digest("tables"),
        "code": code_digest("rules", "scoring", "analysis", "qip", "pipeline"),
        **product.made_with(workspace, key),
    }


def intact_version(workspace: Workspace, cadence: Cadence, key: str) -> Stored | None:
    """The stored partition, unless some of it is damaged; a build then starts from the raw bytes."""
    with suppress(StoreError):
        if (stored := workspace.store.current(cadence, key)) and not stored.damaged_tables():
            return stored
    return None


def is_current(workspace: Workspace, product: Product, stored: Stored, release: Release) -> bool:
    """Whether `update` would have nothing to do."""
    return _would_build_the_same(workspace, product, stored, release) and workspace.store.is_shown(stored)


def _would_build_the_same(workspace: Workspace, product: Product, stored: Stored, release: Release) -> bool:
    manifest = stored.manifest
    return (
        manifest.release.digest == release.digest
        and manifest.made_with == _made_with(workspace, product, stored.key)
        and manifest.leans_on == product.leans_on(workspace, stored)
    )


def update(
    workspace: Workspace, product: Product, key: str, release: Release | None = None, afresh: bool = False
) -> Update:
    """Bring a partition up to date with a release; by default, the one that it was built from.

    `afresh` builds it from the raw bytes even when it is current.
    """
    store, cadence = workspace.store, product.cadence
    with store.writing(), store.files.lock(f"{cadence.folder}-{key}"):
        release = release or store.require(cadence, key).manifest.release
        earlier = None if afresh else intact_version(workspace, cadence, key)
        if earlier and _would_build_the_same(workspace, product, earlier, release):
            store.show(earlier)
            return Update(earlier, rebuilt=False)
        made_with = _made_with(workspace, product, key)
        built = _BUILDS.take(*_build(workspace, product, key, release, earlier))
        manifest = Manifest(release, made_with, built.leans_on, [*release.notes, *built.warnings], built.facts)
        stored = store.commit(cadence, key, built.tables, manifest)
    if listener := _ON_COMMIT.get():
        listener(stored)
    return Update(stored, rebuilt=True)


@contextmanager
def on_commit(listener: Callable[[Stored], None]) -> Iterator[None]:
    """Tell of each partition as soon as it is stored, so that the next can be built while Dagster records this one."""
    token = _ON_COMMIT.set(listener)
    try:
        yield
    finally:
        _ON_COMMIT.reset(token)


def build_ahead(workspace: Workspace, product: Product, key: str, release: Release, earlier: Stored | None) -> None:
    """Start the build that `update` is about to ask for. If a neighbour changes meanwhile, `settle` sees it."""
    if not (earlier and _would_build_the_same(workspace, product, earlier, release)):
        _BUILDS.start(*_build(workspace, product, key, release, earlier))


def _build(
    workspace: Workspace, product: Product, key: str, release: Release, earlier: Stored | None
) -> tuple[str, Callable[[], Built]]:
    place = (workspace.store.files.location, product.cadence.folder, key, earlier and earlier.manifest.version)
    token = digest_of(place, release.digest, _made_with(workspace, product, key))
    return token, partial(product.build, workspace, key, release, earlier)


def settle(workspace: Workspace, product: Product) -> list[Stored]:
    """Rebuild, in order, each partition whose neighbours have changed since it was built.

    Every run ends with this, so whichever of several runs commits last leaves the same tables. It also finishes the
    copies for glob readers that a killed run left undone.
    """
    updates = (update(workspace, product, key) for key in _unsettled(workspace, product))
    return [done.stored for done in updates if done.rebuilt]


def is_settled(workspace: Workspace, product: Product) -> bool:
    return next(_unsettled(workspace, product), None) is None


def _unsettled(workspace: Workspace, product: Product) -> Iterator[str]:
    for key in workspace.store.keys(product.cadence):
        try:
            stored = workspace.store.require(product.cadence, key)
            if stored.manifest.leans_on == product.leans_on(workspace, stored) and workspace.store.is_shown(stored):
                continue
        except StoreError:
            continue  # `verify` mends a damaged manifest; it must not stop the other partitions.
        yield key
