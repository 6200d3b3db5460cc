"""Gathers the files and the funding of a period of the Quality Incentive Program."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from fivestar_pipeline.errors import FivestarError, InputError
from fivestar_pipeline.qip.input_tables import COUNTY_CUMULATIVE, HOME_STATUS, QIP_FILES, QIP_INPUTS
from fivestar_pipeline.reading.headers import locate
from fivestar_pipeline.reading.pages import shortfalls
from fivestar_pipeline.reading.recognition import UNKNOWN_HEADER, Layout
from fivestar_pipeline.settings import CMS, PREFIX, SAMPLE, Settings
from fivestar_pipeline.sources.files.scan import Found, Origin, Scan, keep, named_paths, origins, scan
from fivestar_pipeline.sources.files.unused import listed, names_by_reason
from fivestar_pipeline.store.raw import hash_of
from fivestar_pipeline.store.records import QIP, Release
from fivestar_pipeline.store.store import Store
from fivestar_pipeline.tables.record_files import DAILY_FILE
from fivestar_pipeline.workspace import Workspace

BUDGET, BENCHMARK_RATE = "budget_dollars", "benchmark_rate_dollars"
_FUNDING_SETTINGS = {BUDGET: "QIP_BUDGET", BENCHMARK_RATE: "QIP_BENCHMARK_RATE"}
# Well within what a float holds to the cent, even times a nation's scores.
_MOST_DOLLARS = {BUDGET: 1e12, BENCHMARK_RATE: 1e8}

_INPUT_OF = {table.name: name for name, forms in QIP_INPUTS.items() for table in forms}
_DATA_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".json", ".gz", ".zip")


def funding_options(settings: Settings) -> dict[str, float]:
    """The budget or the benchmark rate that the operator gave, if either."""
    options = {}
    for option, name in _FUNDING_SETTINGS.items():
        if text := settings.text(name):
            try:
                dollars = round(float(text.replace(",", "").lstrip("$")), 2 if option == BUDGET else 10)
            except ValueError:
                dollars = 0
            if not 0.01 <= dollars <= _MOST_DOLLARS[option]:
                raise FivestarError(
                    f"The {option.removesuffix('_dollars').replace('_', ' ')} ({PREFIX}{name}) must be dollars "
                    f"from 0.01 to {_MOST_DOLLARS[option]:,.0f}, not {text!r}."
                )
            options[option] = dollars
    if len(options) > 1:
        raise FivestarError(f"Set {PREFIX}QIP_BUDGET or {PREFIX}QIP_BENCHMARK_RATE, not both: each fixes the other.")
    return options


def fetch_period(settings: Settings, store: Store, period: str) -> Release:
    """Each input is taken from the paths, or else from its URL. County files are also looked for beside NHSN's."""
    options = funding_options(settings)
    notes: list[str] = []
    paths = [] if settings.sources == [CMS] else settings.sources
    if not paths and not _url(settings, "nhsn_weekly") and (stored := store.current(QIP, period)):
        funding = Release((), ("No source was given, so the stored files were used.",), options)
        return replace(funding, files=stored.manifest.release.files, brought=funding)

    named = named_paths(paths)
    scanned = _scan(origins(paths))
    # A file that cannot be read might have excluded a home, so it stops the run.
    found = scanned.all_readable()
    if paths != [SAMPLE]:
        found += _downloaded(settings, store, [name for name in QIP_INPUTS if not _of(found, name)])
    chosen = [file for name in QIP_INPUTS for file in _choose(_of(found, name), name, named)]
    if not _of(chosen, "nhsn_weekly"):
        seen = _names([*found, *scanned.others])
        raise InputError(
            "There is no NHSN weekly file" + (f" among {seen}" if seen else "") + ". Give it with --source PATH, "
            f"set {PREFIX}NHSN_WEEKLY_URL, or try --source sample."
        )
    if paths != [SAMPLE]:
        notes += _unused(scanned)
        if passed_over := [file for file in found if file not in chosen]:
            notes.append(
                f"Not used, as copies, or as another file was named for the same input: {_names(passed_over)}."
            )
    chosen += _county_files_beside(chosen, notes)
    notes += [short.warning for name in QIP_INPUTS for short in shortfalls(file.member for file in _of(chosen, name))]
    files = tuple(replace(file, table=_INPUT_OF[file.table], released=None) for file in keep(store, chosen))
    return Release(files, tuple(notes), options, brought=Release(files, tuple(notes), options))


def join_period(workspace: Workspace, period: str, release: Release) -> Release:
    """Funding that was given alone is for the files that are stored now."""
    if release.brought and not release.brought.files:
        return replace(release, files=workspace.store.require(QIP, period).manifest.release.files)
    return release


def _scan(files: Sequence[Origin]) -> Scan:
    """PBJ's daily files give a home and a county code, as a status file does. Theirs is only the county's 3 digits."""
    scanned = scan(files, QIP_FILES)
    payroll = [file for file in scanned.found if file.layout and _is_payroll(file.layout)]
    others = [replace(file, layout=None, why_unused="is a PBJ file") for file in payroll]
    return Scan([file for file in scanned.found if file not in payroll], scanned.others + others)


def _is_payroll(layout: Layout) -> bool:
    return layout.table is HOME_STATUS and {"date", "residents"} <= locate(DAILY_FILE, layout.headers).keys()


def _unused(scanned: Scan) -> list[str]:
    return [
        f"Not used, as no input of the program has such a header: {listed(names)}."
        if why == UNKNOWN_HEADER
        else f"Not used, as {'it' if len(names) == 1 else 'each'} {why}: {listed(names)}."
        for why, names in names_by_reason(scanned, scanned.others).items()
    ]


def _url(settings: Settings, name: str) -> str:
    return settings.text(f"{name.upper()}_URL")


def _downloaded(settings: Settings, store: Store, names: Sequence[str]) -> list[Found]:
    found = []
    for name in names:
        if url := _url(settings, name):
            from fivestar_pipeline.sources.cms.downloads import Downloader

            setting = f"{PREFIX}{name.upper()}_URL"
            if not url.lower().startswith(("http://", "https://")):
                raise FivestarError(f"{setting} must be a web address. Give a file with --source PATH.")
            if not (files := scan([Downloader(settings, store).file(url)], QIP_INPUTS[name]).all_readable()):
                raise InputError(f"What {setting} points to is not a {name} file. Correct the address.")
            found += files
    return found


def _choose(files: list[Found], name: str, named: set[Path]) -> list[Found]:
    """The parts of an input. Status files add up; of any other, those that were named outrank those in a folder."""
    if len(files) < 2 or name == "home_status":
        return files
    files = [file for file in files if file.origin.path in named] or files
    if len({file.layout.table for file in files if file.layout}) > 1:
        raise InputError(
            f"There is more than one {name} file, in different forms: {_names(files)}. "
            "Name the one to use with a --source of its own."
        )
    return list({(hash_of(file.origin.path), file.member.steps): file for file in reversed(files)}.values())[::-1]


def _county_files_beside(chosen: list[Found], notes: list[str]) -> list[Found]:
    nhsn, cases = _of(chosen, "nhsn_weekly")[0], _of(chosen, "county_cases")
    if cases and not _lacks_population(cases[0], chosen):
        return []
    folder = nhsn.origin.path.parent
    paths = sorted(path for path in folder.iterdir() if path.suffix.lower() in _DATA_ENDINGS and path.is_file())
    near = _scan([Origin(path, path.name, str(path)) for path in paths if not path.name.startswith(".")])

    def beside(name: str) -> list[Found]:
        if files := _choose(_of(near.found, name), name, set()):
            return files
        broken = (file.error for file in near.found if file.error and _INPUT_OF.get(file.error.table or "") == name)
        raise next(broken, None) or InputError(
            f"There is no {name} file in the source or beside {nhsn.origin.name}. Give USAFacts' cases and "
            f"populations, or a weekly table, with another --source or {PREFIX}{name.upper()}_URL."
        )

    added = [] if cases else beside("county_cases")
    if _lacks_population((cases or added)[0], chosen):
        added += beside("county_population")
    notes.append(f"Found beside {nhsn.origin.name}, and used: {_names(added)}.")
    return added


def _lacks_population(cases: Found, chosen: list[Found]) -> bool:
    assert cases.layout
    has_own = cases.layout.table is not COUNTY_CUMULATIVE and {"population", "cases_per_100k"} & {
        *cases.layout.positions
    }
    return not has_own and not _of(chosen, "county_population")


def _of(files: Iterable[Found], name: str) -> list[Found]:
    return [file for file in files if file.layout and _INPUT_OF[file.layout.table.name] == name]


def _names(files: Sequence[Found]) -> str:
    return listed([file.member.name for file in files])
