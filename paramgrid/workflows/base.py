"""What the options and the reports of all jobs have in common."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Annotated, Literal, TypeAlias

# `batch_files` reads from these marks which files a job needs, and which it makes.
InputPath: TypeAlias = Annotated[str | os.PathLike[str], "input"]
OutputPath: TypeAlias = Annotated[str | os.PathLike[str], "output"]
Method: TypeAlias = Literal["auto", "grid", "mesh"]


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
