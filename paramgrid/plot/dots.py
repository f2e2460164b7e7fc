"""A chart for a page, with a dot for each subject that names itself under the pointer."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from paramgrid.plot.page import text

_ACROSS, _UP = (70, 360), (215, 12)  # the axes' ends, in a picture of 380 by 260


class Dot(NamedTuple):
    x: float
    y: float
    name: str
    kind: str = ""  # a class of the page's style


def _axis(
    values: Sequence[float], ends: tuple[int, int], names: Sequence[str] = ()
) -> tuple[list[float], dict[str, float]]:
    """The place of each value, and of each tick by its text. With `names`, those stand at 0, 1 and so on."""
    margin = max(0.05 * np.ptp(values), 1e-3 * np.abs(values).max()) or 1.0
    ticks = (
        range(len(names)) if names else MaxNLocator(5).tick_values(min(values) - margin, max(values) + margin)
    )
    span = (-0.5, len(names) - 0.5) if names else (ticks[0], ticks[-1])
    words = names or [f"{tick:z.5g}" for tick in ticks]
    return list(np.interp(values, span, ends)), dict(zip(words, np.interp(ticks, span, ends), strict=True))


def dot_chart(title: str, dots: Sequence[Dot], across: str, up: str, levels: Sequence[str] = ()) -> str:
    """HTML. `across` and `up` name the axes. With `levels`, x counts through them."""
    (xs, x_ticks), (ys, y_ticks) = (
        _axis([d.x for d in dots], _ACROSS, levels),
        _axis([d.y for d in dots], _UP),
    )
    parts = [
        *(
            f'<line x1="{x:.1f}" x2="{x:.1f}" y1="{_UP[0]}" y2="{_UP[1]}"/>'
            f'<text x="{x:.1f}" y="232" text-anchor="middle">{text(word)}</text>'
            for word, x in x_ticks.items()
        ),
        *(
            f'<line y1="{y:.1f}" y2="{y:.1f}" x1="{_ACROSS[0]}" x2="{_ACROSS[1]}"/>'
            f'<text x="64" y="{y + 4:.1f}" text-anchor="end">{text(word)}</text>'
            for word, y in y_ticks.items()
        ),
        f'<text x="215" y="252" text-anchor="middle">{text(across)}</text>',
        f'<text transform="translate(12 113) rotate(-90)" text-anchor="middle">{text(up)}</text>',
        *(
            f'<circle cx="{x:.1f}" cy="{y:.1f}" r="4" class="{dot.kind}">'
            f"<title>{text(dot.name)}</title></circle>"
            for x, y, dot in zip(xs, ys, dots, strict=True)
        ),
    ]
    picture = f'<svg viewBox="0 0 380 260" role="img">{"".join(parts)}</svg>'
    return f'<figure class="chart"><figcaption><b>{text(title)}</b></figcaption>{picture}</figure>'
