"""A Textual screen as a PNG, drawn cell by cell with the fonts that matplotlib ships.

Textual's own SVG leaves the font to the viewer, and most fonts put Braille off the grid.
"""

from pathlib import Path

import matplotlib
from PIL import Image, ImageDraw, ImageFont
from rich.cells import cell_len
from rich.style import Style
from textual.app import App

_WIDTH, _HEIGHT, _MARGIN = 14, 28, 14  # pixels
_FONTS = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
_BRAILLE_DOTS = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3)]


def screen_picture(app: App[None]) -> Image.Image:
    columns, rows = app.size
    size = columns * _WIDTH + 2 * _MARGIN, rows * _HEIGHT + 2 * _MARGIN
    picture = Image.new("RGB", size, app.current_theme.background)
    pen = ImageDraw.Draw(picture)
    fonts = [ImageFont.truetype(_FONTS / f"DejaVuSansMono{cut}.ttf", 23) for cut in ("", "-Bold")]
    for row, strip in enumerate(app.screen._compositor.render_strips()):
        x, y = _MARGIN, _MARGIN + row * _HEIGHT
        for words, style, _ in (segment for segment in strip if segment.text):
            ink, paper = _colors(style or Style())
            pen.rectangle((x, y, x + cell_len(words) * _WIDTH - 1, y + _HEIGHT - 1), paper)
            for character in words:
                _draw(pen, x, y, character, ink, fonts[bool(style and style.bold)])
                x += cell_len(character) * _WIDTH
    return picture


def _colors(style: Style) -> tuple[tuple[int, ...], tuple[int, ...]]:
    ink = tuple(style.color.get_truecolor()) if style.color else (255, 255, 255)
    paper = tuple(style.bgcolor.get_truecolor()) if style.bgcolor else (0, 0, 0)
    if style.dim:
        ink = tuple((a + b) // 2 for a, b in zip(ink, paper, strict=True))
    return (paper, ink) if style.reverse else (ink, paper)


def _draw(
    pen: ImageDraw.ImageDraw,
    x: int,
    y: int,
    character: str,
    ink: tuple[int, ...],
    font: ImageFont.FreeTypeFont,
) -> None:
    if "⠀" <= character <= "⣿":
        for bit, (across, down) in enumerate(_BRAILLE_DOTS):
            if ord(character) >> bit & 1:
                left, top = x + 1 + across * _WIDTH // 2, y + 1 + down * _HEIGHT // 4
                pen.ellipse((left, top, left + 4, top + 4), ink)
    else:
        pen.text((x, y), character, ink, font)
