"""Checks of a mission's bodies, and of its dates against the kernels."""

from collections.abc import Iterator

from opsim.astro import bodies, kernels
from opsim.astro.constants import DAY
from opsim.astro.time import utc_text
from opsim.mission.schema.root import Spec
from opsim.mission.source import Key, Problem, suggestion
from opsim.mission.things import body_named, gravitating

TABLE_MARGIN = 5 * DAY  # ephemerides reach this far past every time in the file


def body_problems(spec: Spec, start_et: float) -> Iterator[Problem]:
    yield from _coverage(spec, start_et)
    yield from _bodies(spec)


def _coverage(spec: Spec, start_et: float) -> Iterator[Problem]:
    times: dict[Key, float] = {("start",): 0.0, ("end",): spec.end}
    times["spacecraft", "state", "epoch"] = spec.spacecraft.state.epoch
    times |= {
        ("bodies", n, "state", "epoch"): b.state.epoch for n, b in spec.bodies.items() if b.state
    }
    times |= {
        ("targets", n, "near" if t.at is None else "at"): t.when for n, t in spec.targets.items()
    }
    spans = {"The planetary kernel": (kernels.coverage()[10][0], list(times))}
    if spec.tracking:
        spans["Earth orientation"] = kernels.earth_orientation_span(), [("start",), ("end",)]
    for what, ((first, last), keys) in spans.items():
        first, last = first + 2 * TABLE_MARGIN, last - 2 * TABLE_MARGIN
        for key in keys:
            if not first <= start_et + times[key] <= last:
                span = f"{what} covers {utc_text(first + DAY)[:10]} to {utc_text(last)[:10]}"
                yield Problem(
                    key, f"This date is outside the kernels. {span}. Choose a date in that span."
                )
                return


def _bodies(spec: Spec) -> Iterator[Problem]:
    acting = gravitating(spec)
    for name, own in spec.bodies.items():
        if own.state is None and name not in bodies.KNOWN:
            yield Problem(
                ("bodies", name), f"The kernels lack this body. Add [bodies.{name}.state]."
            )
        elif own.state is not None and name in bodies.KNOWN:
            yield Problem(
                ("bodies", name, "state"), "The kernels place this body. Remove this, or rename it."
            )
    for name in acting:
        if (whole := bodies.barycenter_of(body_named(spec, name))) in acting:
            message = (
                f"{whole} already holds the mass of {name}, which would pull twice. List only one."
            )
            yield Problem(("forces", "bodies"), message)
    for name in spec.forces.oblateness:
        if name not in acting:
            yield Problem(
                ("forces", "oblateness"), f"The gravity of {name} does not act. Add it to `bodies`."
            )
        elif body_named(spec, name).oblateness is None:
            yield Problem(
                ("forces", "oblateness"), f"The figure of {name} is not known. Remove it."
            )
    if spec.forces.solar_pressure and not spec.spacecraft.area:
        yield Problem(
            ("spacecraft", "area"), 'Solar pressure needs an area. Add one, such as "20 m^2".'
        )
    known = [*bodies.KNOWN, *spec.bodies]
    for name in spec.uncertainty.bodies:
        if name not in known:
            advice = suggestion(name, known, "bodies")
            yield Problem(("uncertainty", "bodies", name), f"There is no such body. {advice}")
    for name, opnav in spec.opnav.items():
        for body in opnav.bodies:
            limited = spec.cameras[opnav.camera].limiting_magnitude is not None
            if limited and body_named(spec, body).brightness is None:
                message = (
                    f"{body} has no brightness law. Add absolute_magnitude to [bodies.{body}]."
                )
                yield Problem(("opnav", name, "bodies"), message)
