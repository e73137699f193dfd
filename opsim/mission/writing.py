"""Writing values as a mission file holds them."""

import json
from collections.abc import Mapping
from datetime import date
from typing import Any


def as_toml(value: Any) -> str:
    """One value, on one line."""
    if isinstance(value, Mapping):
        return (
            "{" + ", ".join(f"{json.dumps(str(k))} = {as_toml(v)}" for k, v in value.items()) + "}"
        )
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    if isinstance(value, date):
        return value.isoformat()
    return json.dumps(value.tolist() if hasattr(value, "tolist") else value, ensure_ascii=False)
