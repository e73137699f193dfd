"""Where an ensemble's samples arrived."""

import numpy as np

from opsim.arrays import Floats
from opsim.mission.source import join_path
from opsim.record.record import Record


def sample_arrivals(record: Record, target: str, most: int) -> Floats:
    """(2, samples) in km from the aim. Samples are independent, so the first are a fair pick."""
    if "samples" in record.tables:
        samples = record.table("samples")
        for axes in (("b_t", "b_r"), ("x", "y")):
            columns = [join_path(("delivery", target, f"{axis}_error_km")) for axis in axes]
            if columns[0] in samples:
                return samples.head(most)[columns].dropna().to_numpy(float).T
    return np.zeros((2, 0))
