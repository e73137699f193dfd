from opsim.cli import shared
from opsim.cli.shared import Against, Json, MissionName, Out, Seed, Set, Unset


def value(
    mission: MissionName,
    against: Against = None,
    changes: Set = None,
    removals: Unset = None,
    seed: Seed = 0,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Find what each pass and image set buys. The record holds values.csv and values.png."""
    loaded = shared.load_mission(mission, changes, removals)
    folder = shared.record_folder(out, loaded, "value")
    with shared.working("Leaving out each in turn") as progress:
        from opsim.studies.trades.value import value as find_values
        from opsim.views.plots.trade import value_figure

        record = find_values(loaded, against=against, progress=progress)
        shared.add_plot(record, "values.png", value_figure(record))
    shared.finish(record, folder, as_json, strict=False)
