"""Figure 2 of Chung et al. (2001): mean curvature on an ellipsoid, as explicit diffusion smooths it."""

from collections.abc import Sequence

import numpy as np
from common import arguments, parser_for, save

import paramgrid as pg
from paramgrid.diffusion import explicit_diffuse, heat_time
from paramgrid.io.template import fsaverage5
from paramgrid.plot.panels import color_scale, draw_surface, panel_grid


def main(argv: Sequence[str] | None = None) -> None:
    folder = arguments(parser_for(__doc__, small=False), argv).output
    cortex, sphere = fsaverage5("pial")[0], fsaverage5("sphere")[0]
    ellipsoid = pg.Surface(sphere.vertices * np.array([0.7, 1, 0.75]), sphere.faces, sphere.metadata)
    space, mean = pg.MeshElements(cortex), pg.curvature(cortex, method="mesh").mean
    figure, (axes,) = panel_grid(1, 3)
    scale = color_scale(mean, "RdBu_r", centred=True)
    for panel, share in zip(axes, (0, 0.4, 1), strict=True):
        values = explicit_diffuse(space, mean, share * heat_time(10)) if share else mean
        draw_surface(panel, ellipsoid, values, scale=scale)
        panel.set_title(f"After {share:.0%} of the steps" if share else "From quadratic fits")
    implicit = pg.smooth(cortex, mean, fwhm=10, method="mesh")
    print(f"curvature's sd from {mean.std():.3f} to {values.std():.3f} per mm")
    print(f"explicit steps differ from implicit ones by {(values - implicit).std() / implicit.std():.1%}")
    figure.colorbar(scale, ax=axes, label="mean curvature, 1/mm", shrink=0.8, extend="both")
    figure.suptitle("fsaverage5's pial surface, on an ellipsoid, smoothed to FWHM 10 mm")
    save(figure, folder, "chung2001-fig2-curvature")


if __name__ == "__main__":
    main()
