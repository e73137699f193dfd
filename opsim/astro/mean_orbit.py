"""A moon on mean elements: an ellipse of fixed shape that turns steadily in a reference plane."""

import math
from dataclasses import dataclass

import numpy as np

from opsim.arrays import Floats
from opsim.astro.chebyshev import Series, fit
from opsim.astro.frames import equator_axes
from opsim.astro.sampling import POSITION_TOLERANCE, grid


@dataclass(frozen=True)
class MeanOrbit:
    epoch: float
    semi_major_axis: float
    eccentricity: float
    inclination: float
    node: float
    argument_of_periapsis: float
    mean_anomaly: float
    mean_motion: float  # the rate of node + argument of periapsis + mean anomaly
    node_rate: float
    periapsis_rate: float
    pole: tuple[float, float]

    def positions(self, times: Floats) -> Floats:
        """In J2000, from the body that it orbits."""

        def angle(at_epoch: float, rate: float) -> Floats:
            # Whole turns come off first, or decades of them would round the samples unevenly.
            return (at_epoch - rate * self.epoch) % math.tau + rate * times

        e = self.eccentricity
        anomaly_rate = self.mean_motion - self.node_rate - self.periapsis_rate
        anomaly = _eccentric_anomaly(angle(self.mean_anomaly, anomaly_rate), e)
        from_periapsis = np.cos(anomaly) - e + 1j * math.sqrt(1 - e * e) * np.sin(anomaly)
        from_node = from_periapsis * np.exp(
            1j * angle(self.argument_of_periapsis, self.periapsis_rate)
        )
        tilted = from_node.real + 1j * from_node.imag * math.cos(self.inclination)
        in_plane = tilted * np.exp(1j * angle(self.node, self.node_rate))
        local = [in_plane.real, in_plane.imag, from_node.imag * math.sin(self.inclination)]
        return np.asarray(self.semi_major_axis * np.transpose(local) @ equator_axes(*self.pole).T)

    def series(self, span: tuple[float, float]) -> Series:
        period = math.tau / self.mean_motion
        return fit(self.positions, grid(span, period / 3), POSITION_TOLERANCE, period / 200)


def _eccentric_anomaly(mean_anomaly: Floats, eccentricity: float) -> Floats:
    """Newton's method converges from π for every ellipse."""
    mean_anomaly = mean_anomaly % math.tau
    anomaly = np.full_like(mean_anomaly, math.pi)
    for _ in range(50):
        excess = anomaly - eccentricity * np.sin(anomaly) - mean_anomaly
        anomaly -= excess / (1 - eccentricity * np.cos(anomaly))
        if np.abs(excess).max() < 1e-12:
            break
    return anomaly
