from opsim.cli.shared import Json, MissionName, Out, Seed, Set, Unset, load_mission, show, working


def check(
    mission: MissionName,
    changes: Set = None,
    removals: Unset = None,
    seed: Seed = 0,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Validate a mission and show its plan. Nothing is flown or written."""
    loaded = load_mission(mission, changes, removals)
    with working("Planning"):
        from opsim.studies.preview import preview

        plan = preview(loaded)
    show(plan, as_json)
