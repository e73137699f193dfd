"""What every figure shares: its look, and saving it."""

import io
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from opsim.arrays import Floats
from opsim.errors import MissionError
from opsim.files import drafted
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


def ellipse(centre: tuple[float, float], sigmas: tuple[float, float], correlation: float) -> Floats:
    """(2, points) around a 1σ ellipse."""
    angle = np.linspace(0, 2 * np.pi, 121)
    second = correlation * np.cos(angle) + np.sqrt(max(1 - correlation**2, 0)) * np.sin(angle)
    return np.array([centre[0] + sigmas[0] * np.cos(angle), centre[1] + sigmas[1] * second])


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
