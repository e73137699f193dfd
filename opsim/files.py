"""Writing a single file, whole or not at all."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from opsim.errors import MissionError


def check_new(path: Path) -> None:
    if path.exists():
        raise MissionError(
            f"{path} already exists, and is left as it is. Name a new file, or remove it."
        )


@contextmanager
def drafted(path: Path, *, replace: bool = False) -> Iterator[Path]:
    """Gives a hidden path to write to, which takes the file's name if all goes well."""
    if not replace or path.is_dir():
        check_new(path)
    draft = path.with_name(f".unfinished-{uuid.uuid4().hex[:8]}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
        draft.unlink()
    except OSError as error:
        raise MissionError(
            f"{path} cannot be written: {error.strerror}. Name another place."
        ) from None
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_new_text(path: Path, text: str) -> None:
    with drafted(path) as draft:
        draft.write_text(text, encoding="utf-8")
