"""A player that steps through the iterates of a two-dimensional Gaussian mixture.

It is plain HTML, so it works in a stored notebook with no kernel. The frames lie side by side in a
strip that scrolls, which survives even where Jupyter removes scripts from a notebook that it does
not trust. Where scripts run, one adds buttons and a slider. Frames are SVG with rounded
coordinates, so the stored text is the same on every processor and nbval can compare it.
"""

import base64
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator

from emlib._types import Array
from emlib.plots.marks import blend, ellipse_points, palette

_SIDE, _LEFT, _TOP, _SIZE = 340, 48, 30, 410

_SCRIPT = """<script>
document.querySelectorAll(".emlib-player:not(.ready)").forEach((player) => {
  player.classList.add("ready");
  const strip = player.firstElementChild, frames = [...strip.children];
  const controls = player.lastElementChild;
  controls.style.cssText = "display:flex;gap:6px;align-items:center";
  controls.innerHTML = '<button>Back</button><button>Play</button><button>Next</button>' +
    '<input type="range" value="0" aria-label="iteration" style="flex:1;min-width:0">';
  const [back, play, next, slider] = controls.children;
  let timer = null;
  const show = (t) => {
    slider.value = t;
    frames.forEach((frame, i) => (frame.style.display = i == slider.value ? "" : "none"));
  };
  const stop = () => { clearInterval(timer); timer = null; play.textContent = "Play"; };
  back.onclick = () => { stop(); show(+slider.value - 1); };
  next.onclick = () => { stop(); show(+slider.value + 1); };
  slider.oninput = () => { stop(); show(slider.value); };
  play.onclick = () => {
    if (timer) return stop();
    if (slider.value == slider.max) show(0);
    play.textContent = "Pause";
    timer = setInterval(() => (slider.value == slider.max ? stop() : show(+slider.value + 1)), 250);
  };
  slider.max = frames.length - 1;
  strip.style.overflowX = "hidden";
  show(0);
});
</script>"""


class Player:
    """Shows, as a cell's value, one frame for each step that ``GaussianMixture.iterate`` gave."""

    def __init__(self, X: Any, steps: Sequence[Any], xlabel: str, ylabel: str) -> None:
        self.X, self.steps, self.labels = np.asarray(X, dtype=float), steps, (xlabel, ylabel)
        margin = 0.25 * np.ptp(self.X, axis=0)
        self.low, self.high = self.X.min(axis=0) - margin, self.X.max(axis=0) + margin

    def __repr__(self) -> str:
        return f"<a player with {len(self.steps)} iterates of EM>"

    def _repr_html_(self) -> str:
        frames = []
        for step in self.steps:
            title = f"Iteration {step.iteration}: log-likelihood {step.log_likelihood:.2f}"
            data = base64.b64encode(self._frame(step.parameters, title).encode()).decode()
            frames.append(
                f'<img src="data:image/svg+xml;base64,{data}" alt="{title}" style="width:100%">'
            )
        return (
            f'<div class="emlib-player" style="max-width:{_SIZE}px">'
            f'<div style="overflow-x:scroll;white-space:nowrap">{"".join(frames)}</div>'
            f"<div>Scroll sideways to step through the iterations.</div></div>{_SCRIPT}"
        )

    def _pixels(self, points: Array) -> Array:
        shares = (points - self.low) / (self.high - self.low)
        return np.array([_LEFT, _TOP + _SIDE]) + shares * [_SIDE, -_SIDE]

    def _frame(self, parameters: Any, title: str) -> str:
        colours = blend(parameters.responsibilities(self.X))
        marks = [
            f'<circle cx="{x:.0f}" cy="{y:.0f}" r="3" fill="{to_hex(colour)}"/>'
            for (x, y), colour in zip(self._pixels(self.X) + 1e-6, colours, strict=True)
        ]
        for k, colour in enumerate(palette(len(parameters.means))):
            outline = ellipse_points(parameters.means[k], parameters.full_covariances[k], 2)
            points = " ".join(f"{x:z.1f},{y:z.1f}" for x, y in self._pixels(outline) + 1e-6)
            marks.append(
                f'<polygon points="{points}" fill="none" stroke="{colour}" stroke-width="2"/>'
            )
        box = f'x="{_LEFT}" y="{_TOP}" width="{_SIDE}" height="{_SIDE}"'
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_SIZE} {_SIZE}" '
            'font-family="sans-serif" font-size="13" text-anchor="middle">'
            f'<rect width="100%" height="100%" fill="white"/><clipPath id="c"><rect {box}/></clipPath>'
            f'<g clip-path="url(#c)">{"".join(marks)}</g><rect {box} fill="none" stroke="#777"/>'
            f'<text x="{_LEFT + _SIDE // 2}" y="20">{title}</text>{self._axes()}</svg>'
        )

    def _axes(self) -> str:
        xlabel, ylabel = map(escape, self.labels)
        parts = [
            f'<text x="{_LEFT + _SIDE // 2}" y="{_SIZE - 6}">{xlabel}</text>',
            f'<text transform="translate(14 {_TOP + _SIDE // 2}) rotate(-90)">{ylabel}</text>',
        ]
        for axis in (0, 1):
            for tick in MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(
                self.low[axis], self.high[axis]
            ):
                if self.low[axis] <= tick <= self.high[axis]:
                    place = self._pixels(np.array([tick, tick]))
                    x, y = (_LEFT - 14, place[1] + 4) if axis else (place[0], _TOP + _SIDE + 16)
                    parts.append(f'<text x="{x:.0f}" y="{y:.0f}" font-size="11">{tick:zg}</text>')
        return "".join(parts)
