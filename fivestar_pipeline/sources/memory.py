"""What a source has learnt, kept in the store. A lost or damaged record only means learning it again."""

import json
from collections.abc import Callable
from typing import Any

from fivestar_pipeline.store.records import to_json
from fivestar_pipeline.store.store import Store


def recall(store: Store, name: str) -> dict[str, Any]:
    try:
        record = json.loads(store.files.read(f"catalog/{name}.json"))
    except (FileNotFoundError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}


def remember(store: Store, name: str, record: dict[str, Any]) -> None:
    revise(store, name, lambda _: record)


def revise(store: Store, name: str, change: Callable[[dict[str, Any]], dict[str, Any]]) -> None:
    """`change` is given the record as it is, and no other run writes between the two."""
    if change(record := recall(store, name)) != record:
        with store.writing(), store.files.lock("catalog"):
            store.files.write(f"catalog/{name}.json", to_json(change(recall(store, name))))


def remembered(store: Store, folder: str) -> list[str]:
    """The names of the records in a folder."""
    return [name.removesuffix(".json") for name in store.files.names(f"catalog/{folder}") if name.endswith(".json")]
