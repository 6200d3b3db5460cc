"""Times `fivestar run` on a generated national refresh against the floor, the last release and the reference scorer."""

import argparse
import compileall
import io
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, dataclass, replace
from pathlib import Path

from fivestar_pipeline.periods import add_months, months_between
from fivestar_pipeline.sample import SAMPLE_DIR

MONTH = "2026-04"
PACKAGE = "fivestar_pipeline_tests"
FIVESTAR = Path(sys.executable).with_name("fivestar")
WITHOUT_DAGSTER = f"""import sys
from {PACKAGE}.building import build_month, workspace_at
build_month(workspace_at(sys.argv[1]), sys.argv[2])
"""
AS_THE_DAEMON = """import sys
from fivestar_pipeline.definitions import defs
import dagster as dg
job, month, store, source = sys.argv[1:]
config = {"resources": {"fivestar": {"config": {"data_dir": store, "source": source}}}}
defs.resolve_job_def(job).execute_in_process(config, dg.DagsterInstance.from_config(f"{store}/dagster"), month)
"""
RELEASE = "4ef8583"
CHANGED_RULE = f"""[[overall]]
from = "{MONTH}"
status = "assumed"
source = "A benchmark"
staffing_adds_from = 4
staffing_must_exceed_inspection = false
max_with_one_star_inspection = 2
"""


@dataclass(frozen=True)
class Timing:
    seconds: float
    cores: float
    peak_mb: float
    floors: float = 1.0


def timed(*command, cwd=None):
    with tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=errors, cwd=cwd)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            errors.seek(0)
            sys.exit(f"{command} failed:\n{errors.read().decode()}")
    peak_mb = usage.ru_maxrss / (1024**2 if sys.platform == "darwin" else 1024)
    return Timing(seconds, (usage.ru_utime + usage.ru_stime) / seconds, peak_mb)


def module(name, *arguments):
    return timed(sys.executable, "-m", f"{PACKAGE}.{name}", *arguments)


def made(what, path):
    """In a process of its own: a child's peak memory counts this one's."""
    if not path.exists():
        print(f"generating {path.name}", file=sys.stderr)
        path.parent.mkdir(parents=True, exist_ok=True)
        module("benchmarks.national", str(what), path)
    return path


def released(folder):
    """That commit's files. Python takes the package from the working folder before the installed one."""
    if not (folder := folder / RELEASE).exists():
        archive = subprocess.run(["git", "archive", RELEASE], capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        compileall.compile_dir(folder, quiet=1)
    return folder


def against_floor(refresh, measure):
    """A shared machine's speed drifts, so the floor is timed on both sides of what it is compared with."""
    floors = [module("benchmarks.floor", refresh)]
    times = measure()
    floors.append(module("benchmarks.floor", refresh))
    times = {"baseline": median(floors), **times}
    return {name: replace(each, floors=each.seconds / times["baseline"].seconds) for name, each in times.items()}


def median(timings):
    return Timing(*(statistics.median(part) for part in zip(*map(astuple, timings), strict=True)))


def backfill(source, months, store):
    whole = timed(
        FIVESTAR, "backfill", "--from", months[0], "--to", months[-1], "--source", source, "--data-dir", store
    )
    return {f"backfill of {len(months)} months, per month": replace(whole, seconds=whole.seconds / len(months))}


def one_round(refresh, earlier, store, release):
    def run(source=refresh, cwd=None):
        return timed(sys.executable, "-m", "fivestar_pipeline", "run", "--source", source, "--data-dir", store, cwd=cwd)

    def in_daemon(job):
        """As the process that it starts for a run, on an instance that is there already."""
        timed(FIVESTAR, "update", "--data-dir", store)
        return timed(sys.executable, "-c", AS_THE_DAEMON, job, MONTH, store, refresh)

    def data_work(cwd=None):
        return timed(sys.executable, "-c", WITHOUT_DAGSTER, store, refresh, cwd=cwd)

    times = {}
    for name, measure in {
        "fivestar run, empty store": run,
        f"the same at {RELEASE}": lambda: run(cwd=release),
        "the month in the daemon": lambda: in_daemon("monthly_rating"),
        "the same, with its report": lambda: in_daemon("monthly_refresh"),
        "the data work alone": data_work,
        f"the data work at {RELEASE}": lambda: data_work(release),
        "a run of 300 homes": lambda: run(min(SAMPLE_DIR.glob("*.zip"))),
        "make run": lambda: run("sample"),
        f"make run at {RELEASE}": lambda: run("sample", release),
    }.items():
        times[name] = measure()
        shutil.rmtree(store)
    run(earlier)
    times |= {"fivestar run, after the month before": run(), "the same month, unchanged": run()}
    (store / "rules").mkdir()
    (store / "rules" / "changed.toml").write_text(CHANGED_RULE)
    times["the same month, a rule changed"] = run()
    return times | {"fivestar --help": timed(FIVESTAR, "--help")}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path(".bench"), help="where generated files are kept")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--months", type=int, default=12, help="of the longer backfill")
    parser.add_argument("--quick", action="store_true", help="without the reference, ten times and the backfill")
    args = parser.parse_args()
    # As an installed package has it, whatever PYTHONDONTWRITEBYTECODE says.
    compileall.compile_dir(SAMPLE_DIR.parents[1], quiet=1)
    source, store = args.folder.absolute() / "months", args.folder.absolute() / "store"
    shutil.rmtree(store, ignore_errors=True)
    months = months_between(add_months(MONTH, -1 if args.quick else 1 - args.months), MONTH)
    with ThreadPoolExecutor(2) as pool:
        zips = dict(zip(months, pool.map(lambda m: made(m, source / f"nursing-homes_{m}-25.zip"), months), strict=True))

    refresh, earlier = zips[MONTH], zips[add_months(MONTH, -1)]
    measures = [lambda: one_round(refresh, earlier, store, released(args.folder))] * args.rounds
    if not args.quick:
        tenfold = made(refresh, args.folder / "tenfold.zip")
        measures += [
            lambda: {"the reference scorer": module("reference", refresh)},
            lambda: {"ten times the homes": timed(FIVESTAR, "run", "--source", tenfold, "--data-dir", store)},
            lambda: backfill(source, months[-4:], store),
            lambda: backfill(source, months, store),
        ]
    times = defaultdict(list)
    for measure in measures:
        for name, timing in against_floor(refresh, measure).items():
            times[name].append(timing)
        shutil.rmtree(store, ignore_errors=True)

    print(f"{'':40}{'seconds':>8}{'ratio':>9}{'cores':>7}{'peak MB':>9}")
    for name, timings in times.items():
        each = median(timings)
        print(f"{name:40}{each.seconds:8.2f}{each.floors:9.2f}{each.cores:7.1f}{each.peak_mb:9,.0f}")
    print(flush=True)
    subprocess.run([sys.executable, "-m", f"{PACKAGE}.benchmarks.shares", refresh], check=True)


if __name__ == "__main__":
    main()
