"""Progress on standard error: a bar in a terminal, and an occasional line elsewhere."""

import time
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

_SECONDS_BETWEEN_LINES = 10.0


class ProgressBar:
    def __init__(self, doing: str) -> None:
        self._console, self._doing = Console(stderr=True), doing
        columns = (
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
        )
        self._bar = Progress(
            *columns, console=self._console, transient=True, disable=not self._console.is_terminal
        )
        self._task = self._bar.add_task(doing, total=None)
        self._compiling_noted = False
        self._last_line = time.monotonic()

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._console.is_terminal:
            self._bar.stop()

    def advance_to(self, fraction: float) -> None:
        self._bar.update(self._task, completed=fraction, total=1.0)
        if (
            not self._console.is_terminal
            and time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES
        ):
            self._last_line = time.monotonic()
            self._console.print(f"{self._doing}: {fraction:.0%}", highlight=False)

    def note_compiling(self) -> None:
        if not self._compiling_noted:
            self._compiling_noted = True
            self._console.print(
                "Compiling the numerical kernels. This happens once, and takes up to a minute.",
                style="dim",
            )
