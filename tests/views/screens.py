"""Pressing keys in a Textual application, and reading what it shows."""

import asyncio
from typing import NamedTuple

from textual.events import Key
from textual.widgets import Input

from opsim.views.screen.replay import ReplayApp
from opsim.views.timeline.story import Story

_KEY_NAMES = {"+": "plus", "-": "minus", "/": "slash", "?": "question_mark"}


class Wait(NamedTuple):
    seconds: float


def typed(words):
    return [*("space" if character == " " else character for character in words), "enter"]


def drive(app, *steps, size=(120, 36)):
    """The screen's text after each step, which is a list of keys or a `Wait`."""

    async def run():
        shown = []
        async with app.run_test(size=size, notifications=True) as pilot:
            for step in steps:
                if isinstance(step, Wait):
                    await pilot.pause(step.seconds)
                else:
                    await _press(app, pilot, step)
                if app.is_running and app.return_code is None:
                    await pilot.pause(0.01)
                    strips = app.screen._compositor.render_strips()
                    shown.append("\n".join(strip.text for strip in strips))
        return shown

    return asyncio.run(run())


async def _press(app, pilot, keys):
    # Pilot.press waits for the whole process to fall idle after each key, which is slow.
    for key in keys:
        character = " " if key == "space" else key if len(key) == 1 else None
        app.post_message(Key(_KEY_NAMES.get(key, key), character))
        if not (isinstance(app.focused, Input) and character):
            await pilot.pause(0)
            await pilot.pause(0)
            await app.workers.wait_for_complete()


def replay(record, *steps, truth=True, size=(120, 36)):
    return drive(ReplayApp(Story(record), truth=truth), *steps, size=size)


def line_with(screen, words):
    return next(line for line in screen.splitlines() if words in line)
