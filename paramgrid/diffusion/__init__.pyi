from .explicit import explicit_diffuse as explicit_diffuse
from .explicit import stable_step as stable_step
from .heat import diffuse as diffuse
from .smoother import Smoother as Smoother
from .smoother import heat_fwhm as heat_fwhm
from .smoother import heat_time as heat_time
from .smoother import smooth as smooth
