"""The tables that only a run has: its data, its decisions and what its filters made of them."""

import numpy as np
import pyarrow as pa

from opsim.arrays import Floats
from opsim.estimation.linearise import column
from opsim.estimation.reconstruction import Reconstruction, reconstruct
from opsim.estimation.window import History
from opsim.measurements.observable import MEASUREMENT
from opsim.ops.navigation import Navigator
from opsim.ops.operations import Operations
from opsim.ops.results.knowledge_tables import approach_columns, sigma_columns
from opsim.ops.results.path_table import estimate_tables, filtered_legs, reconstructed_legs
from opsim.ops.results.timeline_tables import timeline_tables
from opsim.record.paths import RECONSTRUCTION, STATE_COLUMNS, of_filter
from opsim.record.record import floats, table, words


def run_tables(ops: Operations) -> dict[str, pa.Table]:
    ranked = sorted(ops.navigators.values(), key=lambda navigator: navigator.location == "onboard")
    main = ranked[0] if ranked else None
    histories = {name: _history(navigator) for name, navigator in ops.navigators.items()}
    rebuilt = reconstruct(main.filter) if main else None
    tables = timeline_tables(ops) | {
        "measurements": _measurements(ops, main),
        "decisions": _decisions(ops),
        "burns": _burns(ops, rebuilt),
    }
    if main is not None and rebuilt is not None:
        tables["reconstruction"] = _reconstruction(ops, rebuilt)
        tables["navigation"] = pa.concat_tables(
            [_navigation(ops, name, history) for name, history in histories.items()]
        )
        estimates = {RECONSTRUCTION: reconstructed_legs(main.filter, rebuilt, ops.end)}
        for name, history in histories.items():
            estimates[of_filter(name)] = filtered_legs(
                ops.navigators[name].lives[0], history, ops.end
            )
        tables["paths"] = pa.concat_tables([tables["paths"], *estimate_tables(ops, estimates)])
    if approaches := [
        part for name, history in histories.items() for part in _approaches(ops, name, history)
    ]:
        tables["approach"] = pa.concat_tables(approaches)
    return tables


def _measurements(ops: Operations, main: Navigator | None) -> pa.Table:
    parts = ops.archive.everything or [np.zeros(0, MEASUREMENT)]
    residuals, rejected = np.full(ops.archive.count, np.nan), np.zeros(ops.archive.count, bool)
    for done in (done for life in main.lives for done in life.fits if done.batches) if main else ():
        serials = column(done.batches, "serial").astype(np.int64)
        residuals[serials], rejected[serials] = done.residuals, done.rejected
    order = np.argsort(column(parts, "t"), kind="stable")

    def ordered(name: str) -> Floats:
        return column(parts, name)[order]

    shape = (len(ops.plan.sensors.all), 8, 2**15, 2**15)
    keys = np.ravel_multi_index(
        [
            ordered(name).astype(np.int64)
            for name in ("observable", "component", "instrument", "subject")
        ],
        shape,
    )
    encoded = pa.array(keys).dictionary_encode()
    labels = []
    for observable, component, instrument, subject in zip(
        *np.unravel_index(encoded.dictionary.to_numpy(), shape), strict=True
    ):
        sensor = ops.plan.sensors.all[observable]
        labels.append((sensor.observable.kinds[component], *sensor.label(instrument, subject)))
    kind, source, body = (words([label[k] for label in labels], encoded.indices) for k in range(3))
    start_et, received, serials = (
        ops.plan.mission.start_et,
        ordered("received"),
        ordered("serial").astype(np.int64),
    )
    return table(
        et=start_et + ordered("t"),
        kind=kind,
        source=source,
        body=body,
        value=ordered("value"),
        sigma=ordered("sigma"),
        received_et=np.where(np.isfinite(received), start_et + received, np.nan),
        interval_s=ordered("interval"),
        residual=residuals[serials],
        rejected=rejected[serials],
    )


def _decisions(ops: Operations) -> pa.Table:
    outcomes = sorted(
        ops.outcomes.values(), key=lambda outcome: (outcome.slot.cutoff, outcome.slot.name)
    )
    start_et = ops.plan.mission.start_et
    misses = np.array(
        [(np.nan, np.nan) if o.miss is None else o.miss[:2] for o in outcomes]
    ).reshape(-1, 2)
    unknown = np.full((2, 2), np.nan)
    known = np.array(
        [unknown if o.knowledge is None else o.knowledge[:2, :2] for o in outcomes]
    ).reshape(-1, 2, 2)
    return table(
        name=[o.slot.name for o in outcomes],
        kind=[o.slot.kind for o in outcomes],
        target=[getattr(getattr(o.slot, "target", None), "name", None) for o in outcomes],
        cutoff_et=start_et + floats(o.slot.cutoff for o in outcomes),
        et=start_et + floats(o.slot.t for o in outcomes),
        settled_et=start_et + floats(o.settled_at for o in outcomes),
        status=[o.status for o in outcomes],
        reason=[o.reason for o in outcomes],
        designed_m_s=1e3 * floats(np.linalg.norm(o.commanded) for o in outcomes),
        delta_v_m_s=1e3 * floats(o.delta_v for o in outcomes),
        **approach_columns("estimate", misses, known),
    )


def _burns(ops: Operations, rebuilt: Reconstruction | None) -> pa.Table:
    times = floats(burn.t for burn in ops.burns)
    commanded = np.array([burn.commanded for burn in ops.burns]).reshape(-1, 3)
    found, sigmas = np.full((2, len(times), 3), np.nan)
    if rebuilt is not None:
        known = times >= rebuilt.times[0]
        steps = np.searchsorted(rebuilt.times, times[known])
        found[known], sigmas[known] = (
            commanded[known] + rebuilt.impulse_errors[steps],
            rebuilt.impulse_sigmas[steps],
        )
    vectors = {
        "commanded": commanded,
        "executed": np.array([burn.executed for burn in ops.burns]).reshape(-1, 3),
        "reconstructed": found,
        "reconstructed_sigma": sigmas,
    }
    return table(
        et=ops.plan.mission.start_et + times,
        name=[burn.name for burn in ops.burns],
        kind=[burn.kind for burn in ops.burns],
        **{
            f"{name}_{axis}_m_s": 1e3 * values[:, k]
            for name, values in vectors.items()
            for k, axis in enumerate("xyz")
        },
    )


def _reconstruction(ops: Operations, rebuilt: Reconstruction) -> pa.Table:
    sigmas = {
        name.replace("_", "_sigma_", 1): rebuilt.state_sigmas[:, k].copy()
        for k, name in enumerate(STATE_COLUMNS)
    }
    states = dict(zip(STATE_COLUMNS, rebuilt.states.T.copy(), strict=True))
    return table(
        et=ops.plan.mission.start_et + rebuilt.times,
        **states,
        **sigmas,
        covariance=pa.FixedSizeListArray.from_arrays(pa.array(rebuilt.covariances.ravel()), 36),
    )


def _history(navigator: Navigator) -> History:
    """Each life of a filter speaks from when the last one ended."""
    parts, until = [], 0.0
    for life in navigator.lives:
        parts += [(done.history, done.history.times > until) for done in life.fits]
        until = life.fits[-1].end.t if life.fits else until
    return History(
        *(
            np.concatenate([getattr(h, name)[kept] for h, kept in parts])
            for name in ("times", "unknowns", "factors")
        )
    )


def _true_unknowns(ops: Operations, times: Floats) -> Floats:
    """Just before any jump, as a filter's history is."""
    path, before = ops.truth.path(), np.nextafter(times, -np.inf)
    steps = np.searchsorted(path.series.breaks[1:-1], before, side="right")
    return np.hstack([path.states(before)[:, :6], path.unknowns[path.leg_of_step[steps], 6:]])


def _navigation(ops: Operations, name: str, history: History) -> pa.Table:
    states = _true_unknowns(ops, history.times)[:, :6]
    errors = history.unknowns[:, :6] - states
    factors = history.factors[:, :, :6]
    covariances = factors.transpose(0, 2, 1) @ factors
    return table(
        et=ops.plan.mission.start_et + history.times,
        filter=[name] * len(errors),
        on_ground=np.full(len(errors), ops.navigators[name].location == "ground"),
        **sigma_columns("", covariances, states),
        position_error_km=np.linalg.norm(errors[:, :3], axis=1),
        velocity_error_km_s=np.linalg.norm(errors[:, 3:], axis=1),
        **dict(zip(STATE_COLUMNS, history.unknowns[:, :6].T.copy(), strict=True)),
        covariance=pa.FixedSizeListArray.from_arrays(pa.array(covariances.ravel()), 36),
    )


def _approaches(ops: Operations, name: str, history: History) -> list[pa.Table]:
    """Each target's miss against time, by the nominal path's linear map."""
    tables = []
    for target, (times, maps, nominal_miss) in ops.plan.approaches.items():
        times, own, known = np.intersect1d(times, history.times, return_indices=True)
        maps, nominal = maps[own, :2], np.zeros((len(times), maps.shape[2]))
        nominal[:, :6] = ops.plan.nominal.path.states(np.nextafter(times, -np.inf))[:, :6]
        estimated, true = (
            nominal_miss[:2] + np.einsum("kij,kj->ki", maps, unknowns - nominal)
            for unknowns in (history.unknowns[known], _true_unknowns(ops, times))
        )
        mapped = maps @ history.factors[known].transpose(0, 2, 1)
        tables.append(
            table(
                et=ops.plan.mission.start_et + times,
                filter=[name] * len(times),
                target=[target] * len(times),
                **approach_columns("estimate", estimated, mapped @ mapped.transpose(0, 2, 1)),
                true_b_t_km=true[:, 0].copy(),
                true_b_r_km=true[:, 1].copy(),
                time_sigma_s=_time_sigmas(ops, target, own, history.factors[known]),
            )
        )
    return tables


def _time_sigmas(ops: Operations, target: str, marks: np.ndarray, factors: Floats) -> Floats:
    maps = ops.plan.approaches[target][1][marks, -1]
    timed = ops.plan.targets[target].components[-1].name == "time"
    return np.asarray(
        np.linalg.norm(np.einsum("kij,kj->ki", factors, maps), axis=1) * (1.0 if timed else np.nan)
    )
