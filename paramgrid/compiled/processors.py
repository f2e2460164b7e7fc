"""Which processors a piece of machine code is for."""

import hashlib
import platform
from functools import cache

# The standard levels of x86-64, best first, each with the features that it adds, as LLVM names them.
LEVELS = {
    "x86-64-v4": "avx512f avx512bw avx512cd avx512dq avx512vl",
    "x86-64-v3": "avx avx2 bmi bmi2 f16c fma lzcnt movbe xsave cx16 popcnt sahf sse3 sse4.1 sse4.2 ssse3",
    "x86-64": "",
}


def is_x86() -> bool:
    return platform.machine().lower() in ("x86_64", "amd64")


def levels_for(features: set[str]) -> list[str]:
    """The levels that run on an x86-64 processor with these features, best first."""
    names = list(LEVELS)
    return [
        name
        for k, name in enumerate(names)
        if all(features.issuperset(LEVELS[lower].split()) for lower in names[k:])
    ]


@cache
def targets() -> tuple[str, ...]:
    """The one that Numba compiles for in this process, and then the others whose code may stand for it."""
    from llvmlite import binding
    from numba import config
    from numba.core.codegen import get_host_cpu_features

    name = config.CPU_NAME or binding.get_host_cpu_name()
    features = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    if name in LEVELS and not features:
        return (name,)
    own = f"{platform.machine()}-{name}-{hashlib.sha256(features.encode()).hexdigest()[:8]}"
    present = {feature[1:] for feature in features.split(",") if feature.startswith("+")}
    return (own, *levels_for(present)) if is_x86() else (own,)
