import sys
from typing import Annotated

import typer

from opsim.cli import shared
from opsim.cli.shared import (
    Json,
    MissionName,
    Out,
    Scheduler,
    Seed,
    Set,
    Strict,
    Unset,
    WorkerCount,
)


def montecarlo(
    mission: MissionName,
    samples: Annotated[
        int | None, typer.Option(metavar="N", help="The default is 200, or 10,000 with --linear.")
    ] = None,
    linear: Annotated[
        bool, typer.Option("--linear", help="Sample the linear model in place of full runs.")
    ] = False,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    changes: Set = None,
    removals: Unset = None,
    seed: Seed = 0,
    out: Out = None,
    as_json: Json = False,
    strict: Strict = False,
) -> None:
    """Fly an ensemble, for ΔV99 and the chance of meeting each requirement.

    If it is interrupted, the same command resumes it.
    """
    loaded = shared.load_mission(mission, changes, removals)
    folder = shared.record_folder(out, loaded, "montecarlo")
    from opsim.studies.ensemble import full, study

    journal = folder.parent / full.journal_name(loaded, seed)
    if not linear and journal.exists():
        print(f"Resuming from {journal}", file=sys.stderr)
    try:
        with shared.working("Sampling") as progress:
            record = study.montecarlo(
                loaded,
                samples,
                linear=linear,
                seed=seed,
                workers=workers,
                scheduler=scheduler,
                journal=journal,
                progress=progress,
            )
        shared.finish(record, folder, as_json, strict)
    finally:
        if not linear and journal.exists():
            if (folder / "manifest.json").exists() or not journal.stat().st_size:
                journal.unlink()
            else:
                print(
                    f"Finished samples are kept in {journal}. The same command resumes.",
                    file=sys.stderr,
                )
