"""Writes a rule in the form that the loader reads."""

import json
from collections.abc import Iterator
from typing import Any

from fivestar_pipeline.rules.base import Dating, Strict


def rule_as_toml(name: str, dating: Dating, body: Strict) -> str:
    values = dating.model_dump(by_alias=True, exclude_defaults=True) | body.model_dump(exclude_defaults=True)
    return "\n".join([f"[[{name}]]", *_lines(values), ""])


def _lines(values: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _lines(value, f"{prefix}{key}.")
        elif key == "ranges":
            rows = "".join(
                f"    [{points}, {low:.{values['places']}f}, {high:.{values['places']}f}],\n"
                for points, low, high in value
            )
            yield f"{prefix}{key} = [\n{rows}]"
        else:
            yield f"{prefix}{key} = {json.dumps(value)}"
