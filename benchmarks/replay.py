"""Opening and seeking in a record of 100,000 events, and reporting on very large records."""

import asyncio
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import opsim
from benchmarks._measure import FLYBY, report, seconds
from opsim.views.report.page import report_html
from opsim.views.screen.replay import ReplayApp
from opsim.views.timeline.story import Story

_BUSY = {"opnav.approach.every": "38 s", "opnav.approach.images": 1}
_DENSE = {"tracking.daily.doppler.every": "0.85 s"}
_SIZE = (120, 36)
_FROM_COLD = f"""
import sys, opsim
from opsim.views.screen.replay import ReplayApp, Story

async def leave(pilot):
    await pilot.pause(0)
    print("drawn", file=sys.__stdout__, flush=True)
    pilot.app.exit()

ReplayApp(Story(opsim.open_record(sys.argv[1]))).run(headless=True, size={_SIZE}, auto_pilot=leave)
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as root:
        busy = opsim.run(opsim.load(FLYBY, _BUSY))
        folder = busy.save(Path(root) / "busy")
        report("events", len(busy.events), least=100_000)
        # A replay has a process to itself, without the flight's objects for the collector to scan.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            opening, seeks, searching = pool.submit(_use_screen, folder).result()
        report("from the folder to the first frame", opening, "s", most=2)
        cold = min(_from_a_new_process(folder) for _ in range(3))
        report("  with Python's start and the imports", cold, "s", most=2)
        report("a seek and its frame, median of 50", float(np.median(seeks)), "s", most=0.1)
        report("  the slowest", max(seeks), "s", most=0.1)
        report("a search of the log", searching, "s")

    dense = opsim.run(opsim.load(FLYBY, _DENSE))
    _time_report(f"{len(dense.measurements):,} measurements", dense)
    _time_report("1,000,000 samples", opsim.montecarlo(opsim.load(FLYBY), 10**6, linear=True))


def _use_screen(folder: Path) -> tuple[float, list[float], float]:
    return asyncio.run(_use(folder))


async def _use(folder: Path) -> tuple[float, list[float], float]:
    def frame() -> None:
        app.screen._compositor.render_strips()

    began = time.perf_counter()
    story = Story(opsim.open_record(folder))
    app = ReplayApp(story)
    async with app.run_test(size=_SIZE) as pilot:
        await pilot.pause(0)
        frame()
        opening = time.perf_counter() - began
        seeks = [
            seconds(lambda et=et: (app.seek(et), frame()), 1, warm_up=False)
            for et in np.random.default_rng(0).uniform(story.start, story.end, 50)
        ]
        return opening, seeks, seconds(lambda: (app.find("uplink"), frame()), 1, warm_up=False)


def _from_a_new_process(folder: Path) -> float:
    # The first start leaves bytecode for the next, as an installation by pip does.
    cached = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder.parent / "bytecode")}
    began = time.perf_counter()
    command = [sys.executable, "-c", _FROM_COLD, str(folder)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | cached
    ) as process:
        if process.stdout.readline() != "drawn\n":
            raise RuntimeError("The replay did not open.")
        return time.perf_counter() - began


def _time_report(what: str, record: opsim.Record) -> None:
    pages = []
    took = seconds(lambda: pages.append(report_html(record)), 1, warm_up=False)
    report(f"a report on {what}", took, "s")
    report("  its size", len(pages[0].encode()) / 1e6, "MB")
