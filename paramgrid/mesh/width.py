"""Three ways to say how wide a heat kernel is: FWHM = 4√(t ln 2), and σ² = 2t."""

import math

from paramgrid.errors import InputError, require_positive

_WIDEST = 1e6  # mm


def heat_time(fwhm: float | None = None, *, sigma: float | None = None, time: float | None = None) -> float:
    """Convert the width of a heat kernel to its diffusion time. Give exactly one argument.

    Parameters
    ----------
    fwhm
        The full width at half maximum, in mm.
    sigma
        The standard deviation, in mm.
    time
        The diffusion time itself, in mm².

    Returns
    -------
    float
        The time t, in mm².

    Raises
    ------
    InputError
        Unless exactly one width is given, and it is zero or positive.

    Notes
    -----
    In the plane the heat kernel is a Gaussian, with σ² = 2t and FWHM = 4√(t ln 2) (Chung et al. 2001).

    Examples
    --------
    >>> round(heat_time(10.0), 2), heat_time(sigma=2.0)
    (9.02, 2.0)
    """
    given = {k: v for k, v in {"fwhm": fwhm, "sigma": sigma, "time": time}.items() if v is not None}
    if len(given) != 1:
        found = " and ".join(f"`{name}`" for name in given) or "none"
        raise InputError(f"give the width as exactly one of `fwhm`, `sigma` and `time`; got {found}")
    ((name, value),) = given.items()
    width = require_positive(f"the width ({name})", value, or_zero=True)
    if width > (limit := _WIDEST**2 if name == "time" else _WIDEST):
        raise InputError(f"the width ({name}) must be at most {limit:g}, not {width:g}")
    if name == "fwhm":
        return width**2 / (16 * math.log(2))
    if name == "sigma":
        return width**2 / 2
    return width


def heat_fwhm(time: float) -> float:
    """Convert a diffusion time to the width of its heat kernel.

    Parameters
    ----------
    time
        The time t, in mm².

    Returns
    -------
    float
        The full width at half maximum, 4√(t ln 2), in mm.

    Examples
    --------
    >>> round(heat_fwhm(9.0), 2)
    9.99
    """
    return 4 * math.sqrt(require_positive("time", time, or_zero=True) * math.log(2))
