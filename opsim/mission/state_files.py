"""States that a mission takes from trajectory files.

Each is written into the document as a plain state, with whatever else an OPM gives, so the rest
of the mission is checked and flown as if it had all been typed.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from opsim.astro import kernels
from opsim.astro.bodies import KNOWN, canonical_name
from opsim.astro.constants import STANDARD_GRAVITY
from opsim.errors import MissionError
from opsim.exchange.names import code_of_name
from opsim.exchange.reading import read_states
from opsim.exchange.states import StateFile, instant_text
from opsim.mission.schema.fields import Context
from opsim.mission.schema.motion import State
from opsim.mission.source import Document, Key, Origin, Problem, join_path
from opsim.mission.user_kernels import UserKernels

SPACECRAFT: Key = ("spacecraft", "state")


@dataclass
class GivenFile:
    name: str  # as the mission file has it
    path: Path
    contents: StateFile
    epoch: float  # from the start
    follow: bool
    centers: dict[str, str] = field(default_factory=dict)  # the file's, as the mission's bodies
    warnings: list[str] = field(default_factory=list)


def with_file_states(
    document: Document, context: Context, origin: Origin, held: UserKernels
) -> tuple[Document, dict[Key, GivenFile]]:
    files = {}
    for key, state in _states_in_files(document, context):
        if state.follow and key == SPACECRAFT:
            message = "Only a body follows its file, since a spacecraft is flown. Remove this."
            raise origin.error([Problem((*key, "follow"), message)])
        files[key] = given = _read(key, state, context, origin, held)
        document = _with_centers(document, given, context, held)
        document = _replaced(document, key, _plain_state(key, given, context.start_et, origin))
        if key == SPACECRAFT:
            document = _with_parameters(document, given, context.start_et)
    return document, files


def center_remedy(center: str) -> str:
    remedy = f"Describe it in [{join_path(('bodies', center))}]"
    if (whole := canonical_name(f"{center} barycenter")) in KNOWN:
        remedy = f'Add [bodies.{center}] with placed_at = "{whole}"'
    return f"{remedy}, or list an SPK of it in `kernels`."


def _states_in_files(document: Document, context: Context) -> Iterator[tuple[Key, State]]:
    """A faulty table is passed over here, since the whole mission's validation reports it."""
    bodies = document.get("bodies")
    owners: dict[Key, object] = {("spacecraft",): document.get("spacecraft")}
    owners |= {("bodies", n): t for n, t in bodies.items()} if isinstance(bodies, dict) else {}
    for owner, table in owners.items():
        state = table.get("state") if isinstance(table, dict) else None
        if isinstance(state, dict) and "file" in state:
            try:
                checked = State.model_validate(state, context=context)
            except ValidationError:
                continue
            if math.isfinite(checked.epoch + context.start_et):
                yield (*owner, "state"), checked


def _read(key: Key, state: State, context: Context, origin: Origin, held: UserKernels) -> GivenFile:
    name = state.file or ""
    path = origin.folder / Path(name).expanduser()
    try:
        contents = _contents(path, held.files, state.object, kernels.versions([path, *held.files]))
    except MissionError as error:
        raise origin.error([Problem((*key, "file"), str(error))]) from None
    epoch = state.epoch
    if len(contents.epochs) == 1 and not state.given("epoch"):
        epoch = float(contents.epochs[0]) - context.start_et
    warnings = [warning.replace(str(path), name) for warning in contents.warnings]
    return GivenFile(name, path, contents, epoch, state.follow, warnings=warnings)


@lru_cache(maxsize=8)
def _contents(
    path: Path, held: tuple[Path, ...], wanted: str | int | None, versions: object
) -> StateFile:
    """Each case of a trade loads its mission again."""
    return read_states(path, kernels=held, object=wanted)


def _with_centers(
    document: Document, given: GivenFile, context: Context, held: UserKernels
) -> Document:
    """Match the centres that the mission will need to its bodies, or to those of its kernels."""
    tables = document.get("bodies", {})
    if not isinstance(tables, dict):
        return document
    ets = [context.start_et, context.start_et + given.epoch, context.epochs.named("end")]
    first, last = np.nanmin(ets) - 1, np.nanmax(ets) + 1
    pieces = [p for p in given.contents.pieces if p.epochs[0] <= last and p.epochs[-1] >= first]
    for center in sorted({piece.center for piece in pieces}):
        with kernels.loaded(held.files):
            code = code_of_name(center)
        matches = [name for name in (*KNOWN, *tables) if name.lower() == center.lower()]
        matches += [
            name
            for name, table in tables.items()
            if isinstance(table, dict) and code is not None and table.get("naif_id") == code
        ]
        if not matches and code in held.segments:
            tables, matches = tables | {center: {}}, [center]
        if matches:
            given.centers[center] = matches[0]
    return document | {"bodies": tables}


def _plain_state(key: Key, given: GivenFile, start_et: float, origin: Origin) -> Document:
    et = start_et + given.epoch
    try:
        state, center = given.contents.states(np.array([et]))[0], given.contents.center_at(et)
    except MissionError as error:
        raise origin.error([Problem((*key, "epoch"), str(error))]) from None
    if center not in given.centers:
        message = f"At this epoch {given.name} gives states from {center}, which is not placed."
        raise origin.error([Problem((*key, "file"), f"{message} {center_remedy(center)}")])
    # The mission's clock keeps microseconds, and a planet moves centimetres in one.
    epoch = round(given.epoch, 6)
    position = state[:3] + state[3:] * (epoch - (et - start_et))
    return {
        "epoch": _from_start(epoch),
        "center": given.centers[center],
        "position": [f"{x!r} km" for x in position.tolist()],
        "velocity": [f"{v!r} km/s" for v in state[3:].tolist()],
    }


def _with_parameters(document: Document, given: GivenFile, start_et: float) -> Document:
    """An OPM's mass, area, covariance and manoeuvres, unless the mission gives its own."""
    opm, mass = given.contents, given.contents.mass_kg
    times = [burn.et + burn.duration / 2 - start_et for burn in opm.manoeuvres]
    timed = list(zip(times, opm.manoeuvres, strict=True))

    def mass_before(t: float) -> float:
        spent = (b.delta_mass_kg * ((at < t) - (at < given.epoch)) for at, b in timed)
        return (mass or 0.0) + sum(spent)

    defaults: dict[Key, object] = {
        ("spacecraft", "mass"): mass and f"{mass_before(0.0)!r} kg",
        ("spacecraft", "area"): opm.area_m2 and f"{opm.area_m2!r} m^2",
        ("spacecraft", "cr"): opm.cr,
    }
    for number, (t, burn) in enumerate(timed, start=1):
        name, size = f"manoeuvre-{number}", math.hypot(*burn.delta_v)
        defaults["burns", name, "at"] = _from_start(t)
        defaults["burns", name, "delta_v"] = [f"{v!r} km/s" for v in burn.delta_v.tolist()]
        if mass and size and -mass_before(t) < burn.delta_mass_kg < 0:
            speed = -size / math.log1p(burn.delta_mass_kg / mass_before(t))
            defaults["engines", name, "isp"] = f"{speed / STANDARD_GRAVITY!r} s"
            defaults["burns", name, "engine"] = name
    own = _at(document, ("uncertainty", "spacecraft"))
    stated = isinstance(own, dict) and {"position", "velocity", "frame"} & set(own)
    if opm.covariance is not None and not stated:
        if abs(opm.covariance.et - start_et) < 1e-3:
            defaults["uncertainty", "spacecraft", "covariance"] = opm.covariance.matrix.tolist()
        else:
            given.warnings.append(
                f"{given.name}: its covariance is left out, since it is not of the mission's "
                f"start. To use it, start at {instant_text(opm.covariance.et)}."
            )
    for key, value in defaults.items():
        if value is not None and _at(document, key) is None:
            document = _replaced(document, key, value)
    return document


def _from_start(t: float) -> str:
    return f"start {'-' if t < 0 else '+'} {abs(t):.6f} s"


def _at(value: object, key: Key) -> object:
    for part in key:
        value = value.get(part) if isinstance(value, dict) else None
    return value


def _replaced(table: Document, key: Key, value: object) -> Document:
    """A changed copy. A value that stands where a table should is left for validation to report."""
    if len(key) == 1:
        return table | {key[0]: value}
    inner = table.get(key[0], {})
    return table | {key[0]: _replaced(inner, key[1:], value)} if isinstance(inner, dict) else table
