"""What `paramgrid.plot(surface, data)` calls."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from paramgrid.atlas.atlas import Atlas
from paramgrid.io.disk.files import PathLike
from paramgrid.io.images import Image
from paramgrid.mesh.surface import SurfaceLike
from paramgrid.plot.brain import brain_figure
from paramgrid.plot.scale import check_scale
from paramgrid.workflows.plot.drawn import drawn, warn_of_unused

_Mesh: TypeAlias = SurfaceLike | PathLike
_Map: TypeAlias = ArrayLike | Image | PathLike
_Maps: TypeAlias = _Map | tuple[_Map, _Map]


def draw_brain(
    surface: Atlas | _Mesh | tuple[_Mesh, _Mesh],
    data: _Maps,
    *,
    side: str | None = None,
    column: int | str | None = None,
    views: str | Sequence[str] = ("lateral", "medial"),
    folded: bool = False,
    threshold: float | None = None,
    range: tuple[float, float] | None = None,
    cmap: str | Colormap | None = None,
    mask: _Maps | None = None,
    outline: _Maps | None = None,
    underlay: _Maps | None = None,
    label: str | None = None,
    title: str = "",
    dpi: int = 300,
) -> Figure:
    """Draw a map or a parcellation on one or both hemispheres. `paramgrid.plot(...)` calls this.

    Parameters
    ----------
    surface : Atlas, str, path, SurfaceLike, or (left, right)
        An atlas, or its name or folder; or one or two meshes, or their files, in RAS coordinates.
    data : array_like, Data, image, path, or (left, right)
        Of shape (N,) or (N, columns): one side's values, or the left's and then the right's. NaN shows the
        underlay. A parcellation, or the name of an atlas's, is drawn in its own colours.
    side : {"lh", "rh"}, optional
        Draw only this hemisphere. It is needed where one side's data does not say which it is.
    column : int or str, optional
        Which map of several, counted from 1 or by name. By default the first.
    views : str or sequence of str
        Any of "lateral", "medial", "dorsal", "ventral", "anterior" and "posterior".
    folded : bool
        Draw the surface as it is. One that is inflated, flat or a sphere always is.
    threshold : float, optional
        Colour only where the absolute value is at least this. 0 hides the zeros.
    range : (float, float), optional
        The values at the two ends of the colour bar. By default the 1st and 99th percentiles, or the peak
        if there is a threshold; for signed data, as far below 0 as above.
    cmap : str or matplotlib.colors.Colormap, optional
        By default viridis; blue to red for signed data; and warm and cool colours beyond a threshold.
    mask : like `data`, optional
        The vertices to colour. By default an atlas's cortex, or all of a mesh.
    outline : like `data`, optional
        A parcellation or a mask, whose borders are drawn; or the name of an atlas's, such as "aparc".
    underlay : like `data`, optional
        Drawn in grey, darker where positive. By default the surface's own sulci.
    label : str, optional
        The words under the colour bar, as plain text. By default the column's name.
    title : str
        The words above the figure, as plain text.
    dpi : int
        The dots per inch that the surfaces are drawn for. The figure is at most 180 mm wide.

    Returns
    -------
    matplotlib.figure.Figure
        Its `savefig` keeps text as text in PDF and SVG. It needs no display, and pyplot does not hold it.

    Raises
    ------
    InputError
        If the data does not fit the surface, its sides are swapped, or its side cannot be told.

    Warns
    -----
    ParamgridWarning
        If there is nothing to colour, or the data and the surface are of opposite sides.

    Examples
    --------
    >>> import paramgrid as pg
    >>> height = pg.Atlas().surface("lh").vertices[:, 2]
    >>> figure = pg.plot("fsaverage5", height, side="lh", threshold=30, label="Height (mm)", dpi=100)
    >>> [axes.get_label() for axes in figure.axes]
    ['L lateral', 'L medial', 'bar']
    """
    check_scale(threshold, range, cmap)
    shown = drawn(
        surface,
        data,
        side=side,
        column=column,
        threshold=threshold,
        mask=mask,
        outline=outline,
        underlay=underlay,
    )
    warn_of_unused(shown, threshold=threshold, range=range, cmap=cmap)
    return brain_figure(
        shown.sides,
        label=shown.name if label is None else label,
        title=title,
        threshold=threshold,
        limits=range,
        cmap=cmap,
        views=views,
        folded=folded,
        dpi=dpi,
    )
