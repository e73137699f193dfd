"""The timeline as text: one line for each event, or for each burst of disturbances."""

from collections import Counter

import numpy as np
import pandas as pd

from opsim.astro.time import duration_text, utc_datetimes
from opsim.views.text import printable
from opsim.views.timeline.story import Story
from opsim.views.timeline.times import reference

_WIDEST_NAME = 24
_LEAST_BURST = 3


def plain_timeline(story: Story, *, truth: bool = True) -> str:
    events = _with_bursts_counted(story.events(truth))
    ets = events["et"].to_numpy(float)
    epoch, zero = reference(story, story.target_at(story.end))
    seconds = (utc_datetimes(ets) + np.timedelta64(500, "ms")).astype("datetime64[s]")
    columns = {
        "UTC": pd.Series(np.datetime_as_string(seconds)).str.replace("T", " "),
        f"from {printable(epoch)}": pd.Series(np.char.mod("%+9.3f d", (ets - zero) / 86_400)),
        "kind": events["kind"],
        "name": events["name"],
    }
    heading, rows = "", pd.Series("", index=events.index)
    for title, cells in columns.items():
        width = max(len(title), min(int(cells.str.len().max()), _WIDEST_NAME))
        heading, rows = f"{heading}{title:<{width}}  ", rows + cells.str.ljust(width) + "  "
    return "\n".join([f"{heading}message", *map(printable, (rows + events["message"]).tolist())])


def _with_bursts_counted(events: pd.DataFrame) -> pd.DataFrame:
    """A crew's vents come every few minutes, and would bury everything else."""
    events = events.reset_index(drop=True)
    routine = (events["kind"] == "disturbance").to_numpy()
    edges = np.flatnonzero(np.diff(routine, prepend=False, append=False)).reshape(-1, 2)
    shown = np.ones(len(events), bool)
    for first, last in edges[edges[:, 1] - edges[:, 0] >= _LEAST_BURST].tolist():
        counts = Counter(events["name"][first:last])
        listed = ", ".join(f"{count} of {name}" for name, count in counts.items())
        length = events["et"].iloc[last - 1] - events["et"].iloc[first]
        when = f"in {duration_text(length)}" if length else "at once"
        events.loc[first, ["name", "message"]] = ["", f"{last - first} impulses {when}: {listed}"]
        shown[first + 1 : last] = False
    return events[shown].reset_index(drop=True)
