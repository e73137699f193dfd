"""The timeline as text: one line for each event."""

import numpy as np
import pandas as pd

from opsim.astro.time import utc_datetimes
from opsim.views.text import printable
from opsim.views.timeline.story import Story
from opsim.views.timeline.times import reference

_WIDEST_NAME = 24


def plain_timeline(story: Story, *, truth: bool = True) -> str:
    events = story.events(truth)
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
