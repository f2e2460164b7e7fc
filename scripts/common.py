"""What the figure scripts share."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from paramgrid.io.disk.files import writing


def parser_for(
    description: str | None, data: str | None = None, *, small: bool = True
) -> argparse.ArgumentParser:
    """--output; --data if `data` says what it adds; and --small, unless the script is small already."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("-o", "--output", type=Path, default=Path(__file__).parents[1] / "figures")
    if small:
        parser.add_argument("--small", action="store_true", help="coarse meshes and grids, for a quick trial")
    if data:
        parser.add_argument("--data", type=Path, help=f"the data folder of docs/development.md: {data}")
    return parser


def arguments(parser: argparse.ArgumentParser, argv: Sequence[str] | None) -> argparse.Namespace:
    parsed = parser.parse_args(argv)
    parsed.output.mkdir(parents=True, exist_ok=True)
    return parsed


def save(figure: Figure, folder: Path, name: str, credit: str = "") -> None:
    """With `credit` along the bottom, and in 256 colours, which makes the file a third of the size."""
    if credit:
        figure.supxlabel(credit, fontsize=7, color="0.35", wrap=True)
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()
    image = Image.frombytes("RGBA", size, pixels).convert("RGB")
    with writing(folder / f"{name}.png") as temporary:
        image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(temporary)
    print(f"wrote {name}.png")
