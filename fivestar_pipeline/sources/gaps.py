"""The partitions that a source was asked for and did not have, with the reason that it gave."""

from fivestar_pipeline.sources.memory import recall, remember, remembered
from fivestar_pipeline.store.records import Cadence
from fivestar_pipeline.store.store import Store


def note_gap(store: Store, cadence: Cadence, key: str, reason: str) -> None:
    remember(store, f"gaps/{cadence.folder}/{key}", {"reason": reason})


def gaps(store: Store, cadence: Cadence) -> dict[str, str]:
    """Those that lie between stored partitions."""
    stored, folder = store.keys(cadence), f"gaps/{cadence.folder}"
    missing = (key for key in remembered(store, folder) if key not in stored)
    return {
        key: recall(store, f"{folder}/{key}").get("reason", "")
        for key in missing
        if stored and stored[0] < key < stored[-1]
    }
