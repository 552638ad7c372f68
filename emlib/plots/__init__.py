"""Drawing, in one style. The lessons' computations stay in the notebooks."""

from emlib.plots.graphs import graphical_model
from emlib.plots.marks import (
    HALO,
    blend,
    ellipse_points,
    ellipses,
    hinton,
    image_grid,
    palette,
    picture,
)
from emlib.plots.style import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE,
    PURPLE,
    RED,
    SKY,
    panels,
    use_style,
)

__all__ = [
    "BLUE",
    "COLOURS",
    "GREEN",
    "GREY",
    "HALO",
    "INK",
    "ORANGE",
    "PALE",
    "PURPLE",
    "RED",
    "SKY",
    "blend",
    "ellipse_points",
    "ellipses",
    "graphical_model",
    "hinton",
    "image_grid",
    "palette",
    "panels",
    "picture",
    "use_style",
]
