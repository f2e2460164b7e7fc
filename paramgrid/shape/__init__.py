"""Shapes of deep structures: sphere maps, spherical harmonics and the pullback basis (Chung et al. 2008).

Calling the package, `paramgrid.shape(segmentations)`, calls `shape_group`.
"""

from paramgrid.lazy import exports, make_callable

__getattr__, __all__ = exports(
    __name__,
    extraction=["Structure", "extract_structure"],
    group=["ShapeGroup", "shape_group"],
    potential=["Potential", "heat_equilibrium"],
    spharm=["fit_harmonics", "harmonics", "pullback_basis"],
    sphere=["SphereMap", "sphere_map"],
)

make_callable(__name__, "shape_group")
