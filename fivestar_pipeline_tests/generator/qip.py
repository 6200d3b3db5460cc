"""Made-up homes and counties in the autumn of 2020. Run it to rewrite the sample's incentive-programme files."""

import csv
import gzip
import io
import math
import random
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

SAMPLE_FOLDER = Path(__file__).parents[2] / "fivestar_pipeline" / "sample" / "data"
SAMPLE_HOMES, SAMPLE_SEED = 1500, 2020
SUNDAYS = [date(2020, 7, 26) + timedelta(weeks=week) for week in range(23)]
NEW_TESTING_QUESTION = date(2020, 8, 16)

# Each state's first two characters of a CCN, and of a FIPS code.
STATES = {"AL": ("01", 1), "CO": ("06", 8), "IA": ("16", 19), "OH": ("36", 39), "TX": ("45", 48), "VA": ("49", 51)}
PLACES = ("Alder", "Birch", "St. Cedar", "Dogwood", "Elm", "La Fir", "Ginkgo", "Hazel")

ABLE = "Able to Test or Obtain Resources to Test All Current Residents Within Next 7 Days"
# The download's header, and the API's.
NHSN_HEADERS = {
    "week": ("Week Ending", "week_ending"),
    "ccn": ("Federal Provider Number", "federal_provider_number"),
    "name": ("Provider Name", "provider_name"),
    "city": ("Provider City", "provider_city"),
    "state": ("Provider State", "provider_state"),
    "submitted": ("Submitted Data", "submitted_data"),
    "passed": ("Passed Quality Assurance Check", "passed_quality_assurance"),
    "admissions": ("Residents Weekly Admissions COVID-19", "residents_weekly_admissions"),
    "infections": ("Residents Weekly Confirmed COVID-19", "residents_weekly_confirmed"),
    "deaths": ("Residents Weekly COVID-19 Deaths", "residents_weekly_covid_19"),
    "beds": ("Total Number of Occupied Beds", "total_number_of_occupied"),
    "access": ("Resident Access to Testing in Facility", "resident_access_to_testing"),
    "able": (ABLE, ABLE.lower().replace(" ", "_")),
    "county": ("County", "county"),
}
SHARE_HEADERS = (
    "% Residents <65",
    "% Residents 65-74",
    "% Residents 75-84",
    "% Residents >= 85",
    "% Male",
    "% Medicare",
)


@dataclass
class County:
    fips: int
    name: str
    nhsn_name: str
    state: str
    population: int
    cumulative: dict[date, int]


@dataclass
class Autumn:
    counties: list[County]
    reports: list[dict] = field(default_factory=list)
    county_of: dict[str, County | None] = field(default_factory=dict)
    shares: dict[str, tuple[int, ...]] = field(default_factory=dict)
    status: dict[str, tuple[bool, bool, bool]] = field(default_factory=dict)
    """Certified, enrolment revoked, outreach unanswered."""


def simulate(homes, seed, counties_per_state=8):
    rng = random.Random(seed)
    autumn = Autumn([_county(rng, state, number) for state in STATES for number in range(counties_per_state)])
    for serial in range(homes):
        county = rng.choice(autumn.counties)
        # The letter keeps these homes apart from those of the monthly sample.
        ccn = f"{STATES[county.state][0]}{'KLMNPABCDFGHJIOX'[serial // 1000]}{serial % 1000:03d}"
        known = rng.random() > 0.004
        home = {
            "ccn": ccn,
            "name": f"FICTIONAL {rng.choice(PLACES).upper()} HOUSE {serial}",
            "city": "FICTIONAL",
            "state": county.state,
            "county": county.nhsn_name if known else "Not Available",
        }
        young, middle, old = rng.randint(3, 30), rng.randint(12, 28), rng.randint(20, 34)
        shares = (young, middle, old, 100 - young - middle - old, rng.randint(25, 55), rng.randint(3, 40))
        autumn.county_of[ccn] = county if known else None
        autumn.status[ccn] = (rng.random() > 0.005, rng.random() < 0.003, rng.random() < 0.005)
        if rng.random() > 0.01:
            autumn.shares[ccn] = shares
        autumn.reports += _reports(rng, home, fatality=0.03 * math.exp(2.5 * shares[3] / 100))
    return autumn


def _county(rng, state, number):
    place = f"Fictional {PLACES[number % 8]}{f' {number}' if number >= 8 else ''}"
    fips, name, nhsn_name = STATES[state][1] * 1000 + 2 * number + 1, f"{place} County", place.replace("St.", "Saint")
    if state == "VA" and number == 1:
        fips, name, nhsn_name = 51999, "Fictional Alder city", "Fictional Alder City"
    population, level = rng.randrange(8_000, 900_000), rng.uniform(0.002, 0.008)
    cumulative, total = {}, population // 100
    for week, sunday in enumerate(SUNDAYS):
        cases = round(population * level * (1 + week / 12) * rng.uniform(0.7, 1.3))
        cumulative[sunday] = total = total + (-cases // 3 if rng.random() < 0.01 else cases)
    return County(fips, name, nhsn_name, state, population, cumulative)


def _reports(rng, home, fatality):
    beds, careless, deaths = rng.randint(30, 220), rng.random() < 0.2, [0] * (len(SUNDAYS) + 4)
    takes_admissions, outbreak_weeks = rng.random() < 0.6, 0
    for week, sunday in enumerate(SUNDAYS):
        outbreak_weeks = 2 if rng.random() < 0.02 else max(outbreak_weeks - 1, 0)
        infections = rng.randint(1, 9) if outbreak_weeks else int(rng.random() < 0.06)
        admissions = rng.randint(1, 4) if takes_admissions and rng.random() < 0.25 else 0
        for _ in range(infections + admissions):
            deaths[week + rng.randint(0, 3)] += rng.random() < fatality
        slip = rng.choice(["silent", "failed", "beds", "testing", "blank"]) if careless and rng.random() < 0.05 else ""
        answers = {
            "passed": slip != "failed",
            "admissions": admissions,
            "infections": None if slip == "blank" else infections,
            "deaths": deaths[week],
            "beds": 0 if slip == "beds" else beds - rng.choice([0, 0, 0, 1]),
            "able" if sunday >= NEW_TESTING_QUESTION else "access": slip != "testing",
        }
        blank = dict.fromkeys(NHSN_HEADERS)
        yield {**blank, **home, "week": sunday, "submitted": slip != "silent", **({} if slip == "silent" else answers)}


def write_csv(path, header, rows):
    text = io.StringIO()
    cells = ([("Y" if cell else "N") if isinstance(cell, bool) else cell for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows([header, *cells])
    content = text.getvalue().encode()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(gzip.compress(content, compresslevel=6, mtime=0) if path.suffix == ".gz" else content)
    return path


def write_nhsn(path, reports, api=False, other_columns=0):
    """`other_columns` makes the file as wide as CMS's, whose other questions the programme does not use."""

    def spelled(cell):
        if isinstance(cell, date):
            return f"{cell}T00:00:00.000" if api else f"{cell:%m/%d/%Y}"
        return float(cell) if api and type(cell) is int else cell

    rng = random.Random(0)
    others = [[rng.choice(["Y", "Y", "Y", "N", "", "0", "12.5"]) for _ in range(other_columns)] for _ in range(997)]
    header = [names[api] for names in NHSN_HEADERS.values()] + [f"Question {at}" for at in range(other_columns)]
    rows = ([spelled(report[name]) for name in NHSN_HEADERS] + others[at % 997] for at, report in enumerate(reports))
    return write_csv(path, header, rows)


def write_usafacts(folder, counties):
    days = [SUNDAYS[0] + timedelta(days=day) for day in range((SUNDAYS[-1] - SUNDAYS[0]).days + 1)]
    first = ["countyFIPS", "County Name", "State"]
    cases = [
        [c.fips, c.name, c.state, c.fips // 1000, *(c.cumulative[SUNDAYS[at // 7]] for at in range(len(days)))]
        for c in counties
    ]
    cases += [[0, "Statewide Unallocated", state, code, *[0] * len(days)] for state, (_, code) in STATES.items()]
    header = [*first, "stateFIPS", *(f"{day.month}/{day.day}/{day:%y}" for day in days)]
    populations = ([c.fips, c.name, c.state, c.population] for c in counties)
    return [
        write_csv(folder / "covid_confirmed_FICTIONAL.csv", header, cases),
        write_csv(folder / "covid_county_population_FICTIONAL.csv", [*first, "population"], populations),
    ]


def write_autumn(folder, autumn):
    return [
        write_nhsn(folder / "nhsn_weekly_FICTIONAL.csv.gz", autumn.reports),
        *write_usafacts(folder, autumn.counties),
        write_csv(
            folder / "covid_home_status_FICTIONAL.csv",
            ["ccn", "certified", "enrolment_revoked", "outreach_unanswered"],
            ([ccn, *status] for ccn, status in autumn.status.items()),
        ),
        write_csv(
            folder / "covid_resident_shares_FICTIONAL.csv",
            ["ccn", *SHARE_HEADERS],
            ([ccn, *shares] for ccn, shares in autumn.shares.items()),
        ),
    ]


def write_qip_sample(folder):
    return write_autumn(folder, simulate(SAMPLE_HOMES, SAMPLE_SEED))


if __name__ == "__main__":
    print("Wrote", ", ".join(path.name for path in write_qip_sample(SAMPLE_FOLDER)))
