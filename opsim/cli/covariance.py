from opsim.cli import shared
from opsim.cli.shared import Json, MissionName, Out, Seed, Set, Strict, Unset


def covariance(
    mission: MissionName,
    changes: Set = None,
    removals: Unset = None,
    seed: Seed = 0,
    out: Out = None,
    as_json: Json = False,
    strict: Strict = False,
) -> None:
    """Find the dispersions, the knowledge and the error budget, by linear covariance."""
    loaded = shared.load_mission(mission, changes, removals)
    folder = shared.record_folder(out, loaded, "covariance")
    with shared.working("Sweeping the tape"):
        from opsim.studies import lincov

        record = lincov.covariance(loaded)
    shared.finish(record, folder, as_json, strict)
