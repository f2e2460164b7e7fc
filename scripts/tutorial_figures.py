"""The pictures of docs/tutorial.md, from its own commands."""

import os
import sys
import tempfile
from pathlib import Path

from common import arguments, parser_for
from PIL import Image

sys.path.insert(0, str(ROOT := Path(__file__).parents[1]))

from tests.examples import run_commands

PICTURES = {name: f"{name}.png" for name in ("thickness", "regions", "smooth", "warp", "on-atlas", "figure")}
PICTURES |= {"folds": "study/subjects/s01/lh.folds.png", "glm": "glm/figure.png"}


def main() -> None:
    output = arguments(parser_for(__doc__, small=False), None).output
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with tempfile.TemporaryDirectory() as folder:
        print(run_commands(ROOT / "docs/tutorial.md", folder, os.environ | {"PATH": path}))
        for name, file in PICTURES.items():
            image = Image.open(Path(folder, "tutorial", file)).convert("RGB")
            image.thumbnail((1400, 620))
            image.save(output / f"tutorial-{name}.png", optimize=True)


if __name__ == "__main__":
    main()
