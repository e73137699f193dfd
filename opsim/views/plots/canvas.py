"""What every figure shares: its look, and saving it."""

import io
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from opsim.arrays import Floats
from opsim.errors import MissionError
from opsim.files import drafted
from opsim.views.ellipses import Ellipse
from opsim.views.text import printable

BLUE, ORANGE, GREEN, RED, PURPLE, GREY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#8e5ea2",
    "#6b7280",
)
_FORMATS = (".png", ".svg", ".pdf")


def new_figure(
    columns: int = 1, rows: int = 1, size: tuple[float, float] = (8, 4.5)
) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=size, layout="constrained")
    panels = [figure.add_subplot(rows, columns, k + 1) for k in range(rows * columns)]
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25, linewidth=0.6)
        axes.set_axisbelow(True)
    return figure, panels


def label(words: object) -> str:
    """Users' text, which matplotlib must take neither for mathematics nor for a hidden label."""
    return printable(words).replace("$", r"\$").lstrip("_")


def short(name: object, most: int = 24) -> str:
    """A label that leaves room for the plot."""
    words = str(name)
    return label(words if len(words) <= most else f"{words[: most - 1]}…")


def ellipse(centre: tuple[float, float], sigmas: tuple[float, float], correlation: float) -> Floats:
    """(2, points) around a 1σ ellipse."""
    return Ellipse(centre, sigmas, correlation).outline()


def check_picture(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise MissionError(f"{path}: A plot's name must end in {', '.join(_FORMATS)}.")


def save(figure: Figure, path: Path) -> None:
    with drafted(path, replace=True) as draft:
        figure.savefig(draft, dpi=130)


def png(figure: Figure) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130)
    return picture.getvalue()
