"""Three ways to say how wide a heat kernel is: FWHM = 4√(t ln 2), and σ² = 2t."""

import math

from paramgrid.errors import InputError, require_positive

_WIDEST = 1e6  # mm


def heat_time(fwhm: float | None = None, *, sigma: float | None = None, time: float | None = None) -> float:
    """Diffusion time, in mm², for exactly one of `fwhm` (mm), `sigma` (mm) and `time`.

    >>> round(heat_time(10.0), 2), heat_time(sigma=2.0)
    (9.02, 2.0)
    """
    given = {k: v for k, v in {"fwhm": fwhm, "sigma": sigma, "time": time}.items() if v is not None}
    if len(given) != 1:
        found = " and ".join(given) or "none"
        raise InputError(f"give the width as exactly one of fwhm, sigma and time; got {found}")
    ((name, value),) = given.items()
    width = require_positive(f"the width ({name})", value, or_zero=True)
    if width > (limit := _WIDEST**2 if name == "time" else _WIDEST):
        raise InputError(f"the width ({name}) must be at most {limit:g}, not {width:g}")
    return {"fwhm": width**2 / (16 * math.log(2)), "sigma": width**2 / 2, "time": width}[name]


def heat_fwhm(time: float) -> float:
    """The width at half height, in mm, of the heat kernel after `time`."""
    return 4 * math.sqrt(require_positive("time", time, or_zero=True) * math.log(2))
