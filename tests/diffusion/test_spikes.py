"""The weighted mean of steps must leave nothing of a spike, however small the triangles under it."""

import numpy as np

from paramgrid.diffusion.heat import diffuse
from paramgrid.mesh import MeshElements
from paramgrid.mesh.gallery import uneven_sphere


def test_the_default_steps_damp_a_spike_as_well_as_plain_ones():
    ball = uneven_sphere(3000, radius=40)
    space, spike = MeshElements(ball), np.arange(3000) == ball.vertex_areas.argmin()
    wanted, plain, default = (diffuse(space, spike * 1.0, 150.0, steps=steps) for steps in (150, 14, None))
    assert abs(default - wanted).max() < abs(plain - wanted).max() < 0.01 * wanted.max()
