"""Directed graphical models, drawn with daft."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import daft
from matplotlib.axes import Axes

from emlib.plots.style import INK, PALE


def graphical_model(
    ax: Axes,
    nodes: Mapping[str, tuple[float, float]],
    edges: Iterable[tuple[str, str]],
    observed: Collection[str] = (),
    plates: Sequence[tuple[Sequence[float], str]] = (),
    size: float = 0.6,
    margin: float = 0.5,
) -> None:
    """Draw a model in a panel. Observed nodes are shaded.

    Parameters
    ----------
    nodes : dict
        Each node's label, in TeX without dollar signs, and its position. A label that starts with
        ``\\cdots`` is drawn bare.
    plates : list of ((left, bottom, width, height), label)
        Boxes around the parts that repeat.
    size : float
        The diameter of a node, in the units of the positions.
    """
    model: Any = daft.PGM(grid_unit=1, node_unit=size, node_ec=INK)
    for label, (x, y) in nodes.items():
        bare = label.startswith(r"\cdots")
        style = {"fc": PALE if label in observed else "white", "ec": "none" if bare else INK}
        model.add_node(label, f"${label}$", x, y, plot_params=style, fontsize=11)
    for parent, child in edges:
        model.add_edge(parent, child, plot_params={"head_length": 0.13, "head_width": 0.09})
    for rectangle, label in plates:
        model.add_plate(list(rectangle), label=f"${label}$", position="bottom right")
    # daft has no public way to draw into an existing panel: it asks its context for one.
    context = model._ctx
    context.ax = lambda: ax
    for part in (*model._plates, *model._edges, *model._nodes.values()):
        part.render(context)
    xs, ys = zip(*nodes.values(), strict=True)
    ax.set(xlim=(min(xs) - margin, max(xs) + margin), ylim=(min(ys) - margin, max(ys) + margin))
    ax.set_aspect("equal", adjustable="box", anchor="NW")
    ax.set_axis_off()
