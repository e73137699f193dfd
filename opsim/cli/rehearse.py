import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from opsim.cli import shared
from opsim.cli.replay import has_terminal
from opsim.cli.shared import Json, MissionName, Out, Set, Unset
from opsim.errors import MissionError

if TYPE_CHECKING:
    from opsim.studies.rehearsal import Rehearsal


def rehearse(
    mission: MissionName,
    calls: Annotated[
        Path | None, typer.Option(metavar="RECORD", help="Repeat the calls of this rehearsal.")
    ] = None,
    branch: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="With --calls, decide afresh from this decision on."),
    ] = None,
    changes: Set = None,
    removals: Unset = None,
    seed: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Picks the random draws. The default is that of --calls, or 0."
        ),
    ] = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Fly a mission with the truth hidden, and make its decisions yourself."""
    if branch is not None and calls is None:
        raise MissionError("--branch needs a rehearsal to branch from. Add --calls RECORD.")
    from opsim.record.record import open_record

    earlier = open_record(calls) if calls else None
    loaded = shared.load_mission(mission, changes, removals)
    folder = shared.record_folder(out, loaded, "rehearsal")
    with shared.working("Flying"):
        from opsim.studies.rehearsal import Rehearsal, calls_before, saved_calls

        made = saved_calls(earlier) if earlier else []
        if seed is None:
            seed = earlier.summary["seed"] if earlier else 0
        live = Rehearsal(loaded, seed, made if branch is None else calls_before(made, branch))
    status = 0
    try:
        status = _fly_on(live)
    finally:
        # Even after Ctrl-C or a fault, what was flown is kept.
        record = live.record()
        record.save(folder)
        if not record.summary["finished"]:
            again = shlex.join(["opsim", "rehearse", str(folder), "--calls", str(folder)])
            print(f"What was flown is saved. Go on with: {again}", file=sys.stderr)
    # The summary tells the truth, which would spoil a rehearsal that is to be taken up again.
    if as_json or record.summary["finished"]:
        shared.show(record.summary, as_json)
    raise typer.Exit(status)


def _fly_on(live: "Rehearsal") -> int:
    """To the end, or until the user leaves. Return the exit status."""
    if live.briefing is None:
        if not live.calls:
            print("The mission has no TCM to decide, so it was flown to its end.", file=sys.stderr)
        return 0
    if has_terminal():
        from opsim.views.screen.rehearsal import RehearsalApp

        app = RehearsalApp(live)
        app.run()
        return app.return_code or 0
    from opsim.views.text import printable

    waiting = printable(live.briefing["name"])
    print(f"There is no terminal, so the flight rules decide from {waiting} on.", file=sys.stderr)
    with shared.working("Flying"):
        live.follow_rules()
    return 0
