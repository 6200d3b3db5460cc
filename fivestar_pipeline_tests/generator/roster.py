"""Who the homes are. Each slot of the roster holds one home at a time.

Most homes are drawn at random. In every 300 slots, some play a fixed part so that each rule is reached in every month.
"""

import random
from dataclasses import dataclass

from .dates import month_number

SMALL_STATE = "XZ"
SMALL_STATE_SLOTS = (7, 15, 27)
TENANCY_MONTHS = 45
FIRST_WORDS = ("ALDER", "BIRCH", "CEDAR", "DUNE", "ELM", "FERN", "GRANITE", "HERON", "IVY", "JUNIPER", "KESTREL")
FIRST_WORDS += ("LARCH", "MAPLE", "NUTMEG", "OTTER", "PINE", "QUAIL", "ROWAN", "SAGE", "THISTLE", "WILLOW", "YARROW")
FIRST_WORDS += ("PIÑON",)
SECOND_WORDS = ("BAY", "BEND", "BROOK", "COVE", "FIELD", "GLEN", "GROVE", "HILL", "HOLLOW", "PARK", "RIDGE", "VALE")
SECOND_WORDS += ("WOOD",)
ENDINGS = ("CARE CENTER", "NURSING HOME", "HEALTH & REHABILITATION", "MANOR, INC.", "POST ACUTE", "SENIOR LIVING")
ENDINGS += ("HOUSE",)
OWNERSHIP = {
    "For profit - Corporation": 40,
    "For profit - Limited Liability company": 32,
    "Non profit - Corporation": 21,
    "Government - County": 7,
}


@dataclass(frozen=True, slots=True)
class Site:
    seed: int
    slot: int
    ccn: str
    name: str
    state: str
    city: str
    county: str
    address: str
    zip_code: str
    phone: str
    ownership: str
    beds: int
    chain: int | None
    # The number of the month it opened in, or None if it has always been there.
    opened: int | None
    # In standard deviations. It ties a home's three domains loosely together.
    merit: float

    def random(self, *topic):
        return random.Random(f"{self.seed} {self.ccn} {topic}")

    def part(self, lane, parts):
        """The part that this home plays among `parts`, if any. Each domain has its own lane of slots, 0 to 2."""
        index, own_lane = divmod(self.slot % 300, 4)
        return parts[index] if own_lane == lane and index < len(parts) else None


def ccn_of(serial, third_character):
    """No nursing home's number has a 0 to 4, or a letter this late in the alphabet, in third place."""
    return f"{serial % 99 + 1:02}{third_character}{serial // 99 % 1000:03}"


def site(seed, homes, slot, month):
    opened = None
    if slot % 20 == 19:
        phase = 2 + 3 * (slot // 20) + slot // 300
        tenancy, age = divmod(month_number(month) - phase, TENANCY_MONTHS)
        opened = month_number(month) - age
        ccn = ccn_of(slot // 20, "QRSTUVWY"[tenancy % 8])
    else:
        ccn = ccn_of(slot, "Z" if slot % 100 == 50 and slot < 99_000 else slot // 99_000)
    rng = random.Random(f"{seed} {ccn}")
    states = min(25, max(1, homes // 60))
    state = SMALL_STATE if slot in SMALL_STATE_SLOTS else "X" + chr(65 + int(rng.random() ** 1.3 * states))
    chain = 1 + int(rng.random() ** 1.6 * max(2, homes // 22)) if rng.random() < 0.66 else None
    merit = rng.gauss(0, 0.85) + (random.Random(f"{seed} chain {chain}").gauss(0, 0.5) if chain else 0)
    words = slot if opened is None else slot + 299 * (1 + tenancy % 6)
    return Site(
        seed=seed,
        slot=slot,
        ccn=ccn,
        name=f"FICTIONAL {FIRST_WORDS[words % 23]} {SECOND_WORDS[words % 13]} {ENDINGS[words % 7]}",
        state=state,
        city=f"{rng.choice(FIRST_WORDS)}TON",
        county=f"{rng.choice(SECOND_WORDS).title()}shire",
        address=f"{rng.randint(1, 9999)} IMAGINARY {rng.choice(SECOND_WORDS)} ROAD",
        zip_code=f"{rng.randint(1, 499):05}",
        phone=f"55555501{rng.randrange(100):02}",
        ownership=rng.choices(list(OWNERSHIP), list(OWNERSHIP.values()))[0],
        beds=min(400, max(24, round(rng.lognormvariate(4.55, 0.45)))),
        chain=chain,
        opened=opened,
        merit=merit,
    )


def roster(seed, homes, month):
    if not 1 <= homes <= 495_000:
        raise ValueError(f"homes must be from 1 to 495,000, not {homes}")
    return sorted((site(seed, homes, slot, month) for slot in range(homes)), key=lambda s: (s.state, s.ccn))


def chain_name(chain):
    return f"FICTIONAL {FIRST_WORDS[chain % 23]} GROUP {chain}"
