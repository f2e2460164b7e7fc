"""The main sulci of a cortex, traced and named."""

from __future__ import annotations

from paramgrid.atlas.labelling import require_own_warp
from paramgrid.atlas.registering import register
from paramgrid.atlas.sulcus_guides import guided_sulci, sides_on_fsaverage
from paramgrid.linalg.arrays import FloatArray
from paramgrid.mesh.surface import SurfaceLike, as_surface
from paramgrid.registration.warp import Warp


def trace_sulci(subject: SurfaceLike, *, warp: Warp | None = None) -> dict[str, FloatArray]:
    """Trace the main sulci of a cortex along their fundi, and name them.

    Parameters
    ----------
    subject : SurfaceLike
        A white, midthickness or pial surface: one hemisphere, or two.
    warp : Warp, optional
        Its registration. Unless that leads to fsaverage, it is registered to the built-in atlas.

    Returns
    -------
    dict of str to ndarray, shape (Q, 3)
        Points on the surface, in mm, for `write_curves` and `register`. The sulci are the central,
        precentral, postcentral, superior frontal, inferior frontal, superior temporal, intraparietal,
        parieto-occipital, calcarine, cingulate and collateral. Those of two hemispheres begin
        with "lh." and "rh.".

    Notes
    -----
    Each curve is the cheapest path near the atlas's sulcus, where a step costs less the deeper it lies. It is
    unbroken: where a person's sulcus is interrupted, it crosses the gyrus between the parts.

    Examples
    --------
    >>> import paramgrid as pg
    >>> curves = trace_sulci(pg.Atlas().surface("lh"))
    >>> len(curves), curves["central"][[0, -1], 2].round(-1)
    (11, array([60., 20.]))
    """
    mesh = as_surface(subject)
    if warp is not None:
        require_own_warp(warp, mesh)
    if warp is None or not sides_on_fsaverage(warp.atlas.surface):
        warp = register(subject)
    return guided_sulci(mesh, warp)
