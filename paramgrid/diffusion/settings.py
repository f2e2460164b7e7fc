"""Every option of smoothing, with its default and its description.

The command line makes its flags and `--help` from this, so nothing here may import NumPy.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Annotated, Any, Literal, TypeAlias

TOLERANCE = 2e-3

Method: TypeAlias = Literal["auto", "grid", "mesh"]
Millimetres: TypeAlias = Annotated[float, "MM"]


@dataclass(frozen=True, kw_only=True)
class SmoothSettings:
    """How to smooth, whatever the surface and the data.

    Parameters
    ----------
    fwhm
        The kernel's full width at half its height, in mm. Give exactly one of `fwhm`, `sigma` and `time`.
    sigma
        The kernel's standard deviation, in mm.
    time
        The diffusion time, in mm².
    volume_fwhm
        For CIFTI: also smooth the subcortical voxels by this width, in mm.
    zeros_missing
        A column's zeros count as outside its mask: they give nothing, and stay 0.
    ignore_group_area
        Measure widths on the mesh as it is. Otherwise, and without corrected areas, a surface that records
        its group's mean area, as fsaverage does, is scaled to that area, as in FreeSurfer.
    method
        "grid", "mesh", or "auto", which takes the grid where it resolves the kernel, and else the mesh.
    metric
        The grid's metric: "overlay", from the triangles under each cell; "differences", from difference
        matrices on a finer lattice; or "plain-differences", from the grid's own as in Joshi et al. (2009),
        which warns where that is inaccurate. Both kinds of differences take the grid.
    grid
        Nodes along a side of each square, from 4 to 4096.
    tolerance
        The relative RMS error that time stepping may leave, from 1e-9 to under 1.
    steps
        A fixed number of time steps, in place of `tolerance`.
    perona_malik
        Smooth within regions, and keep edges: heat does not cross gradients well above `edge_scale`.
    edge_scale
        With `perona_malik`, the gradient χ that counts as an edge, in the data's units per mm. By default it
        follows each column's median gradient.
    conductance
        With `perona_malik`, how the flow D falls off at edges: "exponential" for exp(−‖∇I‖² / χ²), or
        "rational" for 1 / (1 + ‖∇I‖² / χ²).
    refresh
        With `perona_malik`, the number of steps between updates of D. By default it is updated when it has
        changed enough.
    """

    fwhm: Millimetres | None = None
    sigma: Millimetres | None = None
    time: Annotated[float, "MM²"] | None = None
    volume_fwhm: Millimetres | None = None
    zeros_missing: bool = False
    ignore_group_area: bool = False
    method: Method = "auto"
    metric: Literal["overlay", "differences", "plain-differences"] = "overlay"
    grid: int = 256
    tolerance: float = TOLERANCE
    steps: int | None = None
    perona_malik: bool = False
    edge_scale: float | None = None
    conductance: Literal["exponential", "rational"] = "exponential"
    refresh: int | None = None


def settings_among(given: Mapping[str, Any]) -> SmoothSettings:
    """The settings among a function's arguments, or among a job's options."""
    names = [field.name for field in fields(SmoothSettings)]
    return SmoothSettings(**{name: given[name] for name in names if name in given})
