"""Every check, in the order in which it is shown."""

from collections.abc import Iterator

from fivestar_pipeline.doctor import holdings
from fivestar_pipeline.doctor.findings import Finding, guarded
from fivestar_pipeline.doctor.installation import daemon, installation
from fivestar_pipeline.doctor.site import site
from fivestar_pipeline.settings import Settings


def examination(settings: Settings, asks_cms: bool) -> Iterator[Finding]:
    yield from guarded("installation", installation(settings))
    yield from guarded("store", holdings.store(settings))
    yield from guarded("dagster", holdings.dagster_databases(settings))
    yield from guarded("rules", holdings.rules(settings))
    yield from guarded("disk", holdings.disk(settings))
    yield from guarded("daemon", daemon(settings))
    yield from guarded("source", site(settings) if asks_cms else holdings.source_paths(settings))
