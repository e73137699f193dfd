"""CCSDS Orbit Ephemeris Messages, out."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from opsim.arrays import Floats
from opsim.errors import MissionError
from opsim.exchange.states import SAME_INSTANT, Segment, instant_text
from opsim.exchange.writing import (
    DECIMALS,
    check_segments,
    epoch_text,
    hermite_degree,
    identity_lines,
    number_text,
    uncrowded,
    write_message,
)


def write_oem(
    path: Path,
    segments: Sequence[Segment],
    *,
    center: str,
    name: str,
    object_id: str | None = None,
    covariances: Sequence[tuple[float, Floats]] = (),
) -> None:
    """A covariance at an impulse goes with the segment that starts there."""
    check_segments(path, segments)
    by_segment: list[dict[str, Floats]] = [{} for _ in segments]
    for et, matrix in sorted(covariances, key=lambda pair: pair[0]):
        if matrix.shape != (6, 6) or not np.isfinite(matrix).all():
            raise MissionError(f"{path}: the covariance at {instant_text(et)} is not a finite 6×6.")
        by_segment[_segment_holding(path, segments, et)][epoch_text(et)] = matrix
    identity = identity_lines(name, object_id, center)
    lines: list[str] = []
    for segment, matrices in zip(segments, by_segment, strict=True):
        lines += _segment_lines(identity, _on_written_epochs(uncrowded(segment)))
        lines += _covariance_lines(matrices)
    write_message(path, "OEM", lines)


def _segment_holding(path: Path, segments: Sequence[Segment], et: float) -> int:
    for number, (ets, _) in reversed(list(enumerate(segments))):
        if ets[0] - SAME_INSTANT <= et <= ets[-1] + SAME_INSTANT:
            return number
    raise MissionError(f"{path}: the covariance at {instant_text(et)} is outside every segment.")


def _on_written_epochs(segment: Segment) -> Segment:
    """Move each state to its rounded epoch, or interpolation would magnify the mismatch."""
    whole, fraction = np.divmod(segment.ets, 1.0)
    shift = np.round(fraction, DECIMALS) - fraction
    states = segment.states.copy()
    states[:, :3] += states[:, 3:] * shift[:, None]
    ets, distinct = np.unique(whole + (fraction + shift), return_index=True)
    return Segment(np.asarray(ets, float), states[distinct])


def _segment_lines(identity: list[str], segment: Segment) -> Iterator[str]:
    yield from ("", "META_START", *identity)
    yield f"START_TIME = {epoch_text(segment.ets[0])}"
    yield f"STOP_TIME = {epoch_text(segment.ets[-1])}"
    yield "INTERPOLATION = HERMITE"
    yield f"INTERPOLATION_DEGREE = {hermite_degree(segment)}"
    yield from ("META_STOP", "")
    for et, state in zip(segment.ets.tolist(), segment.states.tolist(), strict=True):
        yield " ".join([epoch_text(et), *map(number_text, state)])


def _covariance_lines(matrices: dict[str, Floats]) -> Iterator[str]:
    if not matrices:
        return
    yield from ("", "COVARIANCE_START")
    for epoch, matrix in matrices.items():
        yield from (f"EPOCH = {epoch}", "COV_REF_FRAME = EME2000")
        yield from (" ".join(map(number_text, matrix[row, : row + 1])) for row in range(6))
    yield "COVARIANCE_STOP"
