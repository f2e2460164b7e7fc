"""What jobs share: a progress bar, and set-up that is worth keeping."""

import hashlib
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from paramgrid.errors import collected_warnings, warn

Made = TypeVar("Made")


def _key(fact: Any) -> Hashable:
    if hasattr(fact, "tobytes"):
        return fact.shape, fact.dtype.str, hashlib.sha256(fact.tobytes()).digest()
    return fact


class Workspace:
    """Pass one to several jobs, and they share the files, maps and factorizations that they have in common.

    Parameters
    ----------
    progress : bool
        Show a bar on standard error when work takes more than a moment.
    keep : int
        How many files, maps and smoothers to keep. Eight hold those of one subject's two hemispheres.

    Examples
    --------
    >>> workspace = Workspace()
    >>> workspace.shared(list, "a list") is workspace.shared(list, "a list")
    True
    """

    def __init__(self, *, progress: bool = False, keep: int = 8) -> None:
        self._show_progress, self._keep = progress, keep
        self._made: OrderedDict[Hashable, tuple[Any, list[str]]] = OrderedDict()
        self._lock = threading.Lock()  # two hemispheres are set up at once

    def shared(self, make: Callable[[], Made], *facts: object) -> Made:
        """What `make` gave for the same facts before, with the same warnings; or else what it gives now.

        Parameters
        ----------
        make : callable
            Makes the thing.
        *facts : arrays, or hashable objects
            All that it depends on.

        Returns
        -------
        object
            The result of `make`.
        """
        if not self._keep:
            return make()
        key = tuple(map(_key, facts))
        with self._lock:
            entry = self._made.pop(key, None)
        if entry is None:
            with collected_warnings() as messages:
                entry = make(), messages
        with self._lock:
            self._made[key] = entry
            while len(self._made) > self._keep:
                self._made.popitem(last=False)
        for message in entry[1]:
            warn(message)
        return entry[0]

    @contextmanager
    def progress(self, total: int, unit: str) -> Iterator[Callable[[float], object]]:
        """A context that gives a function, to be called with each amount of work that is done.

        Parameters
        ----------
        total : int
            The whole amount.
        unit : str
            What is counted, in the singular.
        """
        if not self._show_progress:
            yield lambda done: None
            return
        from tqdm import tqdm

        live = sys.stderr.isatty()
        pause = 0.2 if live else 5  # a log file gets few lines
        layout = "{l_bar}{bar}| {n:.0f}/{total} {unit}s [{elapsed}<{remaining}]"
        with tqdm(
            total=total, unit=unit, delay=pause * 2, leave=not live, mininterval=pause, bar_format=layout
        ) as bar:
            yield lambda done: bar.update(min(done, total - bar.n))


ALONE = Workspace(keep=0)  # for a job that shares nothing; it holds no state
