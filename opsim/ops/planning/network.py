"""The antennas: where they are, when they see the spacecraft, and what they cost."""

import math
from functools import cached_property

import numpy as np

from opsim.arrays import Floats
from opsim.astro.constants import DAY
from opsim.astro.sampling import sample_earth_rotation
from opsim.dynamics.model import NO_COLUMN
from opsim.measurements.ground import ANTENNA, Ground
from opsim.measurements.optical_view import hides
from opsim.measurements.radio_view import Link, link, periods_above_zero
from opsim.mission.things import body_named, station_named, station_setting
from opsim.ops.planning.nominal import Nominal

Span = tuple[float, float]


class Network:
    def __init__(self, nominal: Nominal) -> None:
        self._nominal, self._world = nominal, nominal.world
        self.mission = nominal.world.mission
        self.spec = self.mission.spec
        self.names = self.mission.stations
        self._views: dict[str, list[Span]] = {}

    @cached_property
    def ground(self) -> Ground:
        layout = self._world.layout
        antennas = np.zeros(len(self.names), ANTENNA)
        for record, name in zip(antennas, self.names, strict=True):
            station = station_named(self.spec, name)
            record["position"], record["zenith"] = station.position, station.zenith
            record["position_column"] = layout.column(f"{name} position")
            for medium in (
                "troposphere_wet",
                "troposphere_dry",
                "ionosphere_day",
                "ionosphere_night",
            ):
                record[f"{medium.split('_')[1]}_column"] = layout.column(
                    f"{station.complex} {medium}"
                )
            for bias in ("range_bias", "doppler_bias", "ddor_bias"):
                record[f"{bias}_column"] = layout.column(f"{name} {bias}")
        ephemeris = self._world.ephemeris
        orientation = layout.column("ut1"), layout.column("polar_motion")
        columns = [*orientation, *(c for row in antennas.tolist() for c in row[2:])]
        # The first shifts are those of the centre and the Earth.
        has_errors = any(column != NO_COLUMN for column in columns) or ephemeris.first_shift[2] > 0
        rotation = sample_earth_rotation(self._world.mission.start_et, (-DAY, self.spec.end + DAY))
        return Ground(ephemeris, rotation, antennas, *orientation, bool(has_errors))

    def link(self, station: str, times: Floats) -> Link:
        sun = self._world.track("Sun")
        return link(self.ground, self._nominal.path, sun, self.names.index(station), times)

    def view_periods(self, station: str) -> list[Span]:
        """When the spacecraft is above the mask and clear of the Sun, in whole seconds."""
        if station not in self._views:
            mask = station_setting(self.spec, station, "elevation_mask")

            def margin(times: Floats) -> Floats:
                seen = self.link(station, times)
                return np.minimum(
                    seen.elevation - mask, seen.sun_angle - self.spec.network.sun_exclusion
                )

            end = self._nominal.end
            whole = [
                (math.ceil(a), b if b == end else math.floor(b))
                for a, b in periods_above_zero(margin, 0.0, end)
            ]
            self._views[station] = [(float(a), float(b)) for a, b in whole if b > a]
        return self._views[station]

    def is_in_conjunction(self, station: str, t: float) -> bool:
        return bool(
            self.link(station, np.array([t])).sun_angle[0] < self.spec.network.sun_exclusion
        )

    def is_occulted(self, epochs: Floats) -> np.ndarray:
        """Whether a body stands between the spacecraft and the Earth's centre."""
        hidden = np.zeros(len(epochs), bool)
        for name in self._occulters:
            to_body = self._nominal.body_offsets(self._world.track(name), epochs)[:, :3]
            hidden |= hides(
                body_named(self.spec, name), to_body, self._nominal.earth_offsets(epochs)[:, :3]
            )
        return hidden

    @cached_property
    def _occulters(self) -> list[str]:
        """Only a body that the spacecraft comes near can hide it for long enough to matter."""
        times = self._nominal.path.series.breaks
        return [
            name
            for name in self._world.attractor_names
            if name not in ("Earth", "Sun")
            and np.linalg.norm(
                self._nominal.body_offsets(self._world.track(name), times)[:, :3], axis=1
            ).min()
            < 50 * body_named(self.spec, name).radius
        ]
