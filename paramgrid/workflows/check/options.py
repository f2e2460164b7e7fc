"""The options of `paramgrid check`."""

from dataclasses import dataclass

from paramgrid.workflows.base import Argument, InputPath


@dataclass(frozen=True, kw_only=True)
class CheckOptions:
    """The options of `check_files`.

    Parameters
    ----------
    surface
        A mesh file, or a saved map.
    mask
        The vertices to work on: a .label, a parcellation, or data that is 0 outside.
    """

    surface: Argument
    mask: InputPath | None = None
