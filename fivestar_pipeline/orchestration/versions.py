"""The code and data versions by which the UI tells what is stale."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import dagster as dg

import fivestar_pipeline
from fivestar_pipeline.pipeline.product import code_digest
from fivestar_pipeline.settings import Settings

CODE_VERSION_TAG = "dagster/code_version"
_PACKAGED_RULES = Path(fivestar_pipeline.__file__).parent / "rules" / "data"


def reader_version() -> str:
    return code_digest("tables")[:16]


def method_version(settings: Settings) -> str:
    """Changes with the code and with any rule file, the operator's too. An invalid file must not stop the UI."""
    digest = hashlib.sha256(code_digest("tables", "rules", "scoring", "analysis", "qip", "pipeline").encode())
    for folder in filter(None, (_PACKAGED_RULES, settings.rules_dir)):
        for path in sorted(folder.rglob("*.toml")):
            with suppress(OSError):
                digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()[:16]


def input_tags(instance: dg.DagsterInstance, parents: Iterable[dg.AssetKey]) -> dict[str, str]:
    """What Dagster records of the inputs of a step's own outputs, for a materialization that is only reported."""
    latest = dict.fromkeys(parents) | {
        record.asset_entry.asset_key: record.asset_entry.last_materialization_record
        for record in instance.get_asset_records(list(parents))
    }
    tags = {"dagster/data_version_is_user_provided": "true"}
    for key, record in latest.items():
        theirs = (record.asset_materialization.tags if record and record.asset_materialization else None) or {}
        tags[f"dagster/input_data_version/{key.to_user_string()}"] = theirs.get("dagster/data_version", "INITIAL")
        tags[f"dagster/input_event_pointer/{key.to_user_string()}"] = str(record.storage_id) if record else "NULL"
    return tags
