"""The options of `paramgrid compile`."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class CompileOptions:
    """The options of `compile_files`.

    Parameters
    ----------
    this_machine
        Compile only for this processor. By default an x86-64 machine compiles for each level of x86-64.
    """

    this_machine: bool = False
