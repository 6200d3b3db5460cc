"""Alaska's months on a stand-in for CMS's site, with the faults of the real archive, taken as an operator would."""

import csv

import dagster as dg

from fivestar_pipeline.orchestration.instance import instance_home
from fivestar_pipeline.periods import add_months, first_day
from fivestar_pipeline_tests.stand_in import zipped
from fivestar_pipeline_tests.ticking import Sensors, run_job

_MOST_TICKS = 8


def releases_of(paths):
    """Each month's files. Alaska has only providers, so the last three get an invented QRP file, under the first
    one's name, in which one rate is no number."""
    releases = {path.stem[-7:]: {f"NH_{path.name}": path.read_bytes()} for path in paths}
    ccns = [row[0] for row in csv.reader(paths[-1].read_text(encoding="utf-8").splitlines()[1:])]
    rows = [f"{ccn},S_{code}_01_OBS_RATE,50" for ccn in ccns for code in range(100, 120)]
    qrp = "\n".join(["CMS Certification Number (CCN),Measure Code,Score", *rows, f"{ccns[0]},S_120_01_OBS_RATE,odd\n"])
    months = list(releases)[-3:]
    name = f"Skilled_Nursing_Facility_Quality_Reporting_Program_Provider_Data_{first_day(months[0]):%b%Y}.csv"
    for month in months:
        releases[month][name] = qrp.encode()
    return releases


def serve(site, releases):
    """All but the last month, which is yet to come. Returns the month whose zip is cut off."""
    *archived, current, _ = releases
    site.page_size = 40
    for month in archived:
        site.archive(releases[month], f"{month}-27")
        if (following := add_months(month, 1)) not in releases:
            site.archive(releases[month], f"{following}-21")
    site.publish(releases[current], f"{current}-27")
    damaged = archived[len(archived) // 3]
    site.rewrite(f"{damaged}-27", zipped(releases[damaged])[:-100])
    site.fail(f"{archived[0]}-27", (429, {"Retry-After": "1"}), "truncate", 404)
    return damaged


def move_on(site, releases, damaged):
    """CMS mends the zip, archives a month and publishes the next, and then is silent once."""
    *_, previous, latest = releases
    site.rewrite(f"{damaged}-27", zipped(releases[damaged]))
    site.archive(releases[previous], f"{latest}-02")
    site.publish(releases[latest], f"{latest}-27")
    site.fail("qmdc-9999", "silence")


def follow_the_sensor(settings):
    """Ticks and their runs, until a whole tick finds nothing. Returns the months run, and the ticks cut short."""
    settings = settings.with_values(TICK_SECONDS="10")
    instance = dg.DagsterInstance.from_config(str(instance_home(settings)))
    sensors, run, cut_short = Sensors(instance, dict(settings.values)), [], 0
    for _ in range(_MOST_TICKS):
        was_cut = "too slow" in ((tick := sensors()).skip_message or "")
        cut_short += was_cut
        for request in tick.run_requests:
            assert run_job(instance, settings.values, "monthly_rating", request.partition_key).success
            run.append(request.partition_key)
        if not tick.run_requests and not was_cut:
            return run, cut_short
    raise AssertionError(f"The sensor still finds work after running {run}.")
