from typing import Annotated

import typer

from opsim.cli import shared
from opsim.cli.shared import Json, MissionName, Out, Seed, Set, Strict, Unset


def run(
    mission: MissionName,
    changes: Set = None,
    removals: Unset = None,
    seed: Seed = 0,
    sample: Annotated[
        int, typer.Option(metavar="N", help="Fly this sample of the seed's ensemble.")
    ] = 0,
    nominal: Annotated[
        bool, typer.Option("--nominal", help="Make every random draw zero.")
    ] = False,
    out: Out = None,
    as_json: Json = False,
    strict: Strict = False,
) -> None:
    """Fly a mission once."""
    loaded = shared.load_mission(mission, changes, removals)
    folder = shared.record_folder(out, loaded, "run")
    with shared.working("Flying") as progress:
        from opsim.studies import single

        record = single.run(loaded, seed, sample=sample, nominal=nominal, progress=progress)
    shared.finish(record, folder, as_json, strict)
