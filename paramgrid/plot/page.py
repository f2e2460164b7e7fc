"""What every HTML page shares. A page is one file that asks nothing of the network."""

import base64
import io
from collections.abc import Mapping, Sequence
from html import escape
from importlib.resources import files
from importlib.util import find_spec
from itertools import zip_longest
from string import Template
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HOW_TO_INSTALL = 'install paramgrid\'s extra "html", or run: pip install plotly'


def has_plotly() -> bool:
    return find_spec("plotly") is not None


def web_file(name: str) -> str:
    return files("paramgrid.plot").joinpath("web", name).read_text(encoding="utf-8")


def text(words: str) -> str:
    """`words` as HTML, in an element or a quoted attribute. A file's name may not be valid Unicode."""
    return escape(words.encode(errors="replace").decode())


def color_key(colors: Mapping[str, str]) -> str:
    items = (f'<li><i style="background:{text(c)}"></i>{text(name)}</li>' for name, c in colors.items())
    return f'<ul class="key">{"".join(items)}</ul>'


def warning_list(warnings: Sequence[str]) -> str:
    items = "".join(f"<li>{text(warning.replace('`', ''))}</li>" for warning in warnings)
    return f'<ul class="warnings" aria-label="Warnings">{items}</ul>' if items else ""


def picture(figure: "Figure", words: str) -> str:
    """The figure within the page, with `words` for those who cannot see it."""
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=min(figure.dpi, 200))
    source, width = base64.b64encode(stream.getvalue()).decode(), round(100 * figure.get_figwidth())
    return f'<img class="figure" width="{width}" alt="{text(words)}" src="data:image/png;base64,{source}">'


def plain_table(headings: Sequence[str], rows: Sequence[Sequence[object]], kinds: Sequence[str] = ()) -> str:
    """`kinds` are classes of the page's style, one a row."""
    lines = ["<tr>" + "".join(f"<th>{text(heading)}" for heading in headings)]
    for row, kind in zip_longest(rows, kinds, fillvalue=""):
        cells = (
            "" if cell is None else f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in row
        )
        lines.append(f'<tr class="{kind}">' + "".join(f"<td>{text(cell)}" for cell in cells))
    return '<table class="plain">' + "\n".join(lines) + "</table>"


def whole_page(title: str, sections: Sequence[str]) -> str:
    """`title` is plain text, and `sections` are HTML."""
    parts = {"title": text(title), "style": web_file("page.css"), "body": "\n".join(sections)}
    return Template(web_file("page.html")).substitute(parts)
