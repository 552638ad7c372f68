"""The book's one plotting style."""

from string import ascii_lowercase
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from cycler import cycler
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
INK, GREY, PALE = "#222222", "#777777", "#D5D5D5"
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, INK, GREY)

#: The width of a page, in inches.
WIDTH = 8.0

_STYLE = {
    "figure.figsize": (WIDTH, 3.2),
    "figure.dpi": 110,
    "figure.constrained_layout.use": True,
    "font.size": 10,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "lines.linewidth": 1.8,
    "lines.markersize": 4,
    "scatter.edgecolors": "none",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "image.interpolation": "nearest",
    "contour.negative_linestyle": "solid",
    "pdf.fonttype": 42,
}


def use_style() -> None:
    """Set the style, whatever the reader's own Matplotlib settings are."""
    plt.switch_backend(plt.get_backend())  # Jupyter's backend sets a style of its own on loading.
    plt.style.use(["default", _STYLE])


def plain(text: object, otherwise: str = "?") -> str:
    """A reader's text as a label: never read as maths, and of a length that fits.

    If the font lacks one of its characters, ``otherwise`` is used.
    """
    words, font = " ".join(str(text).split()), get_font(findfont("DejaVu Sans"))
    if not all(font.get_char_index(ord(character)) for character in words):
        words = otherwise
    return (words if len(words) <= 30 else f"{words[:29]}…").replace("$", r"\$")


def panels(
    *titles: str,
    columns: int | None = None,
    height: float = 3.2,
    width: float = WIDTH,
    letters: bool = True,
    **options: Any,
) -> tuple[Figure, Any]:
    """A figure with one panel for each title, lettered (a), (b), ... if there are several.

    Returns the figure and a flat array of axes, or the axes itself if there is only one.
    ``options`` go to ``plt.subplots``; ``xlabel`` and ``ylabel`` label the outer panels.
    """
    count = max(len(titles), 1)
    columns = columns or count
    xlabel, ylabel = options.pop("xlabel", ""), options.pop("ylabel", "")
    figure, grid = plt.subplots(
        -(-count // columns), columns, figsize=(width, height), squeeze=False, **options
    )
    axes = np.ravel(grid)
    for index, ax in enumerate(axes[:count]):
        if titles:
            lettered = letters and count > 1
            ax.set_title((f"({ascii_lowercase[index]}) " if lettered else "") + titles[index])
        ax.set_xlabel(xlabel if index >= count - columns else "")
        ax.set_ylabel(ylabel if index % columns == 0 else "")
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[0] if count == 1 else axes[:count]
