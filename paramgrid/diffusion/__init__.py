"""Heat flow on a surface: smoothing."""

from paramgrid.diffusion.explicit import explicit_diffuse, stable_step
from paramgrid.diffusion.heat import diffuse
from paramgrid.diffusion.smoother import Smoother, smooth
from paramgrid.mesh.width import heat_fwhm, heat_time

__all__ = ["Smoother", "diffuse", "explicit_diffuse", "heat_fwhm", "heat_time", "smooth", "stable_step"]
