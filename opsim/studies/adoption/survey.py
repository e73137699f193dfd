"""Where a file's trajectory goes: its flybys, and whose sphere of influence it keeps to."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from spiceypy import cyice
from spiceypy.utils.exceptions import SpiceyError

from opsim.arrays import Floats
from opsim.astro import kernels
from opsim.astro.bodies import KNOWN, SUN, Body
from opsim.astro.moons import LARGE_MOONS
from opsim.errors import MissionError
from opsim.exchange.names import code_of_name
from opsim.exchange.states import Span, StateFile, span_text
from opsim.mission.user_kernels import UserKernels

_SAMPLES = 4000
_SYSTEMS = ("Mars", "Jupiter", "Saturn", "Uranus", "Neptune", "Pluto")


class Encounter(NamedTuple):
    body: Body
    et: float
    distance: float


class Survey:
    def __init__(self, file: StateFile, held: UserKernels) -> None:
        self.file, self._held = file, held
        centers = {piece.center for piece in file.pieces}
        found = [KNOWN[name] for name in ("Mercury", "Venus", "Earth", "Moon")]
        for planet in _SYSTEMS:
            system = KNOWN[f"{planet} barycenter"]
            moons = [
                replace(moon, primary=planet)
                for moon in LARGE_MOONS
                if moon.naif_id in held.segments and moon.naif_id // 100 == system.naif_id
            ]
            if moons or planet in centers:
                gm = system.gm - sum(moon.gm for moon in moons)
                code = held.code_of(planet) or system.naif_id
                system = replace(system, name=planet, gm=gm, naif_id=code)
            found += [system, *moons]
        self._codes = {body.name: body.naif_id or 0 for body in (*KNOWN.values(), *found)}
        self._codes |= {n: code for n in centers - set(self._codes) if (code := held.code_of(n))}
        self._gms = {body.name: body.gm for body in (SUN, *found)}
        # The file's object may itself be one of these.
        with kernels.loaded(held.files):
            own = code_of_name(file.name)
        itself = {own, own // 100 if own and own % 100 == 99 else own}
        self.bodies = [body for body in found if body.naif_id not in itself]

    def covered(self) -> Span:
        """The part of the file that the user's kernels cover too."""
        first, last = float(self.file.epochs[0]), float(self.file.epochs[-1])
        if self._held.segments:
            spans = [(s.start, s.end) for each in self._held.segments.values() for s in each]
            starts, ends = zip(*spans, strict=True)
            if min(starts) < last and max(ends) > first:
                return max(first, min(starts)), min(last, max(ends))
        return first, last

    def first_flyby(self, span: Span) -> Encounter | None:
        """The first closest approach on an open orbit inside a sphere of influence."""
        ets, states = self._barycentric(self._samples(span, _SAMPLES))
        found = (next(self._flybys(body, ets, states), None) for body in self.bodies)
        return min(filter(None, found), key=lambda flyby: flyby.et, default=None)

    def home(self, span: Span) -> Body:
        """The smallest body whose sphere of influence holds the whole span."""
        ets, states = self._barycentric(self._samples(span, 200))
        if not len(ets):
            raise MissionError(f"{self.file.path} has no state in this span. Choose another.")
        for body in sorted(self.bodies, key=lambda body: body.gm):
            distances = np.linalg.norm((states - self._place(body.name, ets))[:, :3], axis=1)
            if distances.max() < self._sphere(body, float(ets[0])):
                return body
        return SUN

    def first_state(self, span: Span) -> float:
        return float(self._samples(span, 2)[0])

    def check_centers(self, span: Span) -> None:
        for center in np.unique(self.file.centers_at(self._samples(span, 200))).tolist():
            if center not in self._codes:
                raise MissionError(
                    f"{self.file.path} gives states from {center}, which the kernels lack. Add "
                    "--kernel with an SPK of it, or choose another span with --start and --end."
                )

    def _flybys(self, body: Body, ets: Floats, states: Floats) -> Iterator[Encounter]:
        if len(ets) < 3:
            return
        offsets = states - self._place(body.name, ets)
        distances, speeds = np.linalg.norm(offsets.reshape(-1, 2, 3), axis=2).T
        sphere = self._sphere(body, float(ets[0]))
        least = (distances[1:-1] <= distances[:-2]) & (distances[1:-1] < distances[2:])
        within_reach = distances[1:-1] - speeds[1:-1] * (ets[2:] - ets[:-2]) < sphere
        for k in np.flatnonzero(least & within_reach):
            around = float(ets[k]), float(ets[k + 2])
            for _ in range(4):
                times, near = self._barycentric(self._samples(around, 30))
                near -= self._place(body.name, times)
                best = int(np.linalg.norm(near[:, :3], axis=1).argmin())
                around = float(times[max(best - 1, 0)]), float(times[min(best + 1, len(times) - 1)])
            distance, speed = np.linalg.norm(near[best].reshape(2, 3), axis=1).tolist()
            if distance < sphere and speed**2 * distance > 2 * body.gm:
                yield Encounter(body, float(times[best]), distance)

    def _sphere(self, body: Body, et: float) -> float:
        primary, at = body.primary or SUN.name, np.array([et])
        distance = np.linalg.norm((self._place(body.name, at) - self._place(primary, at))[0, :3])
        return float(distance * (body.gm / self._gms[primary]) ** 0.4)

    def _samples(self, span: Span, count: int) -> Floats:
        """Even where the file allows, and at the ends of each stretch that it holds."""
        starts, ends = np.array(self.file.spans).T
        ets = np.unique(np.concatenate([np.linspace(*span, count), starts, ends]))
        stretch = np.searchsorted(starts, ets, side="right") - 1
        held = (stretch >= 0) & (ets <= ends[stretch])
        return np.asarray(ets[held & (ets >= span[0] - 1e-3) & (ets <= span[1] + 1e-3)])

    def _barycentric(self, ets: Floats) -> tuple[Floats, Floats]:
        """At those of `ets` at which the file's centre can be placed."""
        ets = ets[np.isin(self.file.centers_at(ets), list(self._codes))]
        states, centers = self.file.states(ets), self.file.centers_at(ets)
        for center in np.unique(centers).tolist():
            states[centers == center] += self._place(center, ets[centers == center])
        return ets, states

    def _place(self, name: str, ets: Floats) -> Floats:
        with kernels.loaded(self._held.files):
            try:
                return np.asarray(cyice.spkgeo(self._codes[name], ets.copy(), "J2000", 0)[0])
            except SpiceyError:
                raise MissionError(
                    f"The kernels do not place {name} {span_text(ets[0], ets[-1])}. "
                    "Choose another span with --start and --end, or another --kernel."
                ) from None
