import json
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest
from scipy import stats
from support import EXAMPLES, flyby

import opsim
from opsim.studies.ensemble import full
from opsim.studies.ensemble.statistics import percentile_interval
from opsim.studies.workers import Lost, Workers

QUICK = {"tracking.daily.doppler.every": "2 h", "tracking.daily.range.every": "2 h"}
ARGUMENTS = [
    EXAMPLES / "flyby.toml",
    *(word for change in QUICK.items() for word in ("--set", "=".join(change))),
]


@pytest.fixture(scope="module")
def alone():
    return opsim.montecarlo(flyby(QUICK), 12, seed=3, workers=1)


def assert_same(record, other):
    assert record.summary == other.summary
    assert record.table("samples").equals(other.table("samples"))


def test_two_workers_give_the_numbers_of_one(alone):
    assert_same(opsim.montecarlo(flyby(QUICK), 12, seed=3, workers=2), alone)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def test_a_cluster_gives_them_too_though_a_worker_dies(alone, tmp_path):
    pytest.importorskip("distributed", reason="the cluster extra is not installed")
    address = f"tcp://127.0.0.1:{free_port()}"
    with ExitStack() as stack:

        def start(*words):
            command = [sys.executable, "-m", "dask", *words, "--no-dashboard"]
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            process = stack.enter_context(
                subprocess.Popen(
                    command, env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}, **quiet
                )
            )
            stack.callback(process.kill)
            return process

        start(
            "scheduler",
            "--host",
            "127.0.0.1",
            "--port",
            address.rsplit(":")[-1],
            "--dashboard-address",
            "127.0.0.1:0",
        )
        workers = [
            start("worker", address, "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny")
            for _ in range(2)
        ]
        import distributed

        with distributed.Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        record = opsim.montecarlo(
            flyby(QUICK), 12, seed=3, scheduler=address, progress=lambda _: workers[0].kill()
        )
    assert_same(record, alone)


def test_a_scheduler_that_does_not_answer_is_named(cli):
    pytest.importorskip("distributed", reason="the cluster extra is not installed")
    address = f"127.0.0.1:{free_port()}"
    finished = cli("montecarlo", *ARGUMENTS, "--scheduler", address)
    assert finished.status == 2
    assert address in finished.err and "dask scheduler" in finished.err


def test_a_task_that_kills_its_worker_loses_only_itself():
    def work(task):
        return os._exit(1) if task == 3 else task**2

    results = dict(Workers(2).each(work, range(8)))
    assert results == {task: Lost() if task == 3 else task**2 for task in range(8)}


def test_any_sample_can_be_flown_alone(alone):
    sample = alone.table("samples").iloc[7]
    rerun = opsim.run(flyby(QUICK), 3, sample=7).summary
    assert (
        rerun["delivery"]["encounter"]["b_t_error_km"] == sample["delivery.encounter.b_t_error_km"]
    )


def test_neighbouring_seeds_and_samples_are_independent():
    path = "delivery.encounter.b_t_error_km"
    first, second = (
        opsim.montecarlo(flyby(QUICK), 4000, linear=True, seed=s).table("samples")[path]
        for s in (0, 1)
    )
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.06
    assert abs(np.corrcoef(first[1:], first[:-1])[0, 1]) < 0.06


def test_a_failed_sample_is_counted_with_a_command_that_reruns_it(cli, monkeypatch):
    real = full.fly_timeline

    def failing(plan, luck):
        return real(plan, luck) if luck.sample != 2 else 1 / 0

    monkeypatch.setattr(full, "fly_timeline", failing)
    bound = ["--set", 'requirements.any={of="delivery.encounter.miss_km", max=1e9}']
    summary = json.loads(
        cli("montecarlo", *ARGUMENTS, *bound, "--samples", 4, "--workers", 1, "--json").out
    )
    (failure,) = summary["failures"]
    assert (summary["failed"], failure["sample"]) == (1, 2)
    assert summary["requirements"]["any"]["value"] == 0.75
    rerun = json.loads(cli(*shlex.split(failure["command"])[1:], "--json").out)
    assert rerun["delivery"] == opsim.run(flyby(QUICK), sample=2).summary["delivery"]


def test_an_interrupted_ensemble_resumes(alone, tmp_path, monkeypatch):
    command = [
        sys.executable,
        "-m",
        "opsim",
        "montecarlo",
        *map(str, ARGUMENTS),
        "--seed",
        "3",
        "--workers",
        "1",
    ]
    with subprocess.Popen(
        [*command, "--samples", "300", "--out", tmp_path / "out"],
        stderr=subprocess.PIPE,
        text=True,
        # A test run in the background inherits a shell's order to ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while (
            process.poll() is None
            and sum(len(j.read_text().splitlines()) for j in tmp_path.glob(".unfinished*")) < 5
        ):
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        told = process.stderr.read()
    assert process.returncode == 130 and "Traceback" not in told
    assert not (tmp_path / "out").exists()

    flown, real = [], full.fly_sample
    monkeypatch.setattr(full, "fly_sample", lambda *given: flown.append(given[-1]) or real(*given))
    journal = re.search(r"kept in (.*)\. The same", told)[1]
    assert_same(opsim.montecarlo(flyby(QUICK), 12, seed=3, workers=1, journal=journal), alone)
    assert not {0, 1, 2} & set(flown)


@pytest.mark.parametrize(
    "words",
    [
        ["run"],
        ["montecarlo", "--samples", 2, "--workers", 1],
        ["trade", "--vary", "tracking.daily.every=2 d,3 d", "--workers", 1],
    ],
)
def test_ctrl_c_inside_compiled_code_is_no_failed_sample(cli, monkeypatch, words):
    def interrupted(*_):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    monkeypatch.setattr("opsim.dynamics.flight.integrate", interrupted)
    finished = cli(*words, *ARGUMENTS)
    assert (finished.status, finished.out) == (130, "")


@pytest.mark.parametrize(
    "words",
    [["--samples", 0], ["--samples", 10**6], ["--linear", "--samples", 10**9], ["--workers", 0]],
)
def test_a_count_past_its_limit_is_refused(cli, words):
    finished = cli("montecarlo", *ARGUMENTS, *words)
    assert finished.status == 2 and "limit" in finished.err


def test_a_percentiles_interval_holds_it_19_times_in_20():
    draws = np.sort(np.random.default_rng(0).standard_normal((2000, 1000)), axis=1)
    low, high = np.array([percentile_interval(row, 0.99) for row in draws]).T
    assert 0.945 < np.mean((low < stats.norm.ppf(0.99)) & (stats.norm.ppf(0.99) < high)) < 0.985
    assert np.isnan(percentile_interval(draws[0, :100], 0.99)[1])


def test_a_cancelled_tcm_counts_as_zero_and_adds_no_error():
    record = opsim.montecarlo(
        flyby(QUICK | {"tcm.TCM-2.cancel_below": "70 mm/s"}), 4000, linear=True
    )
    samples, tcm = record.table("samples"), record.summary["tcms"]["TCM-2"]
    assert 0.3 < tcm["executed_fraction"] < 0.7
    assert (samples["tcms.TCM-2.delta_v_m_s"] > 0).mean() == tcm["executed_fraction"]
    assert record.summary["filters"]["ground"]["mean_nees"] == pytest.approx(6, abs=0.2)
