"""A record's folder on disk.

It is built under a hidden name and renamed when whole. The manifest lists each file's size, so a
copy that was cut short is noticed.
"""

import json
import os
import re
import shutil
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from opsim.errors import MissionError

FORMAT = 1
MANIFEST = "manifest.json"


@dataclass(frozen=True)
class Contents:
    summary: dict[str, Any]
    manifest: dict[str, Any]
    mission_toml: Callable[[], str]
    tables: Mapping[str, pa.Table]
    attachments: Mapping[str, bytes] = field(default_factory=dict)  # other files, by name


def check_free(folder: Path) -> None:
    """Refuse a folder that cannot take a record, before any work is spent on it."""
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise MissionError(
                f"{folder} already exists, and a record never replaces anything. Name a new folder."
            )
        parent = next(path for path in folder.absolute().parents if path.exists())
        if not parent.is_dir() or not os.access(parent, os.W_OK):
            raise MissionError(
                f"{folder} cannot be made, since {parent} is not a folder that you can write in."
            )
    except OSError as error:
        raise MissionError(
            f"{folder} cannot take a record: {error.strerror}. Name another folder."
        ) from None


def new_folder(parent: Path, mission_name: str, engine: str) -> Path:
    """An unused name. Only plain letters of the mission's name reach it."""
    stem = re.sub(r"[^A-Za-z0-9]+", "-", mission_name).strip("-")[:40] or "mission"
    return parent / f"{stem}-{engine}-{datetime.now():%Y%m%d-%H%M%S}-{uuid.uuid4().hex[:4]}"


def write_folder(folder: Path, contents: Contents) -> Path:
    check_free(folder)
    final = folder.resolve()
    final.parent.mkdir(parents=True, exist_ok=True)
    draft = final.with_name(f".unfinished-{uuid.uuid4().hex[:12]}")
    draft.mkdir()
    try:
        for name, table in contents.tables.items():
            pq.write_table(table, draft / f"{name}.parquet", compression="zstd")
        for name, data in contents.attachments.items():
            (draft / name).write_bytes(data)
        (draft / "mission.toml").write_text(contents.mission_toml(), encoding="utf-8")
        # A record is moved and sent round, so its place is filled in when it is opened.
        _write_json(draft / "summary.json", contents.summary | {"record": None})
        sizes = {path.name: path.stat().st_size for path in sorted(draft.iterdir())}
        _write_json(draft / MANIFEST, {"format": FORMAT} | contents.manifest | {"files": sizes})
        for path in draft.iterdir():
            with path.open("rb+") as file:
                os.fsync(file.fileno())
        check_free(folder)
        if final.exists():
            final.rmdir()
        draft.rename(final)
    except BaseException:
        shutil.rmtree(draft, ignore_errors=True)
        raise
    contents.summary["record"] = str(final)
    return final


def read_folder(folder: Path) -> Contents:
    if not folder.is_dir():
        hint = "Name the record's folder." if folder.exists() else "Check the path."
        raise MissionError(
            f"{folder} is {'not a folder' if folder.exists() else 'missing'}. {hint}"
        )
    if not (folder / MANIFEST).is_file():
        raise MissionError(
            f"{folder} has no {MANIFEST}, so it is not a record, or was cut short. Check the path."
        )
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8-sig"))
        if manifest["format"] > FORMAT:
            raise MissionError(
                f"{folder} is a record of format {manifest['format']}, newer than the {FORMAT} that this "
                "opsim reads. Upgrade opsim."
            )
        names = [_checked(folder, name, size) for name, size in manifest["files"].items()]
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8-sig"))
        summary["record"] = str(folder.resolve())
        mission = (folder / "mission.toml").read_text(encoding="utf-8-sig")
        tables = {
            name.removesuffix(".parquet"): pq.ParquetFile(folder / name).read()
            for name in names
            if name.endswith(".parquet")
        }
        others = set(names) - {
            "summary.json",
            "mission.toml",
            *(f"{name}.parquet" for name in tables),
        }
        attachments = {name: (folder / name).read_bytes() for name in others}
    except MissionError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError, pa.ArrowException) as error:
        raise MissionError(
            f"{folder} is damaged or cut short ({error}). Copy or run it again."
        ) from None
    return Contents(summary, manifest, lambda: mission, tables, attachments)


def _checked(folder: Path, name: str, size: int) -> str:
    if Path(name).name != name:
        raise ValueError(f"its manifest lists {name}, which is outside it")
    found = (folder / name).stat().st_size if (folder / name).is_file() else None
    # Text may grow when a copy changes its line ends.
    if found is None or found < size:
        state = "is missing" if found is None else f"has {found:,} of its {size:,} bytes"
        raise MissionError(f"{folder} is cut short: {name} {state}. Copy or run it again.")
    return name


def _write_json(path: Path, value: object) -> None:
    path.write_text(json.dumps(value, indent=2, allow_nan=False) + "\n", encoding="utf-8")
