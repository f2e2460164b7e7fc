"""What the options and the reports of all jobs have in common."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias

from paramgrid.diffusion.settings import Method as Method
from paramgrid.diffusion.settings import Millimetres as Millimetres

# These marks tell the command line and `batch_files` which files a job needs, and which it makes.
InputPath: TypeAlias = Annotated[str | os.PathLike[str], "input"]
OutputPath: TypeAlias = Annotated[str | os.PathLike[str], "output"]
OutputFolder: TypeAlias = Annotated[OutputPath, "DIR"]
Argument: TypeAlias = Annotated[InputPath, "argument"]  # an input that is given by position, with no flag


def one_or_more(given: Iterable[Any] | os.PathLike[str]) -> list[Any]:
    """A lone name or path is one item, and not its letters."""
    return [given] if isinstance(given, str | os.PathLike) else list(given)


@dataclass(frozen=True, kw_only=True)
class Report:
    """What came of a job. Its fields are what `--json` prints, and `print(report)` gives the usual summary.

    Examples
    --------
    >>> Report().complete
    True
    """

    @property
    def complete(self) -> bool:
        """False if some of many subjects or rows failed, and the rest were written."""
        return True
