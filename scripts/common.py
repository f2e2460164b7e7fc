"""What the figure scripts share."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

from paramgrid.workflows.inputs import save_figure


def arguments(description: str | None, data: str | None = None) -> argparse.Namespace:
    """--output, and --data if `data` says what it adds."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("-o", "--output", type=Path, default=Path(__file__).parents[1] / "figures")
    if data:
        parser.add_argument("--data", type=Path, help=f"the data folder of docs/development.md: {data}")
    parsed = parser.parse_args()
    parsed.output.mkdir(parents=True, exist_ok=True)
    return parsed


def save(figure: Figure, folder: Path, name: str) -> None:
    save_figure(str(folder / f"{name}.png"), figure)
    print(f"wrote {name}.png")
