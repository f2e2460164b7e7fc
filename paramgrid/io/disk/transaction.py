"""A folder of results that changes all at once or not at all.

New files wait in the run's own folder. `commit` lists its renames, takes the old files out, and only then
puts the new ones in. If it fails, the renames are undone; if it is killed, the next run undoes them.
"""

import errno
import json
import os
import shutil
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from paramgrid.errors import InputError
from paramgrid.io.disk.claim import claimed
from paramgrid.io.disk.files import PathLike, not_replaced, output_folder, writing

ARCHIVE = "outdated"


def _rename(source: Path, target: Path) -> None:
    try:
        source.replace(target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        shutil.move(source, target)  # a subfolder is a link to another disk


class Transaction:
    """Paths are those that files have in `folder`, or are relative to it. `transaction` makes one."""

    def __init__(self, folder: Path, work: Path) -> None:
        self.folder, self._work = folder, work
        self._new, self._plan = work / "new", work / "plan" / "renames.json"

    def _name(self, path: PathLike) -> Path:
        return (self.folder / path).relative_to(self.folder)

    def _own(self, part: str, name: Path) -> Path:
        """A place in the run's own folder, which is never made again once another run has taken it."""
        try:
            for parent in reversed((part / name).parents[:-1]):
                (self._work / parent).mkdir(exist_ok=True)
        except OSError as error:
            raise self._fault(error) from error
        return self._work / part / name

    def _fault(self, error: OSError, path: Path | None = None) -> InputError:
        if not self._work.exists():
            return InputError(f"{self.folder}: another run took it over while this one stood still")
        return not_replaced(path or self.folder, error, "the earlier results are unchanged")

    def staged(self, path: PathLike) -> Path:
        """Where to write the new version of a file."""
        return self._own("new", self._name(path))

    def current(self, path: PathLike) -> str:
        """Where to read a file: its new version, if it has one. Other paths stay as they are."""
        if Path(path).is_relative_to(self.folder) and os.path.exists(new := self._new / self._name(path)):
            return str(new)
        return os.fspath(path)

    def plain(self, message: str) -> str:
        """With files named as they will be."""
        return message.replace(str(self._new), str(self.folder))

    def next_archive(self) -> Path:
        """Where `commit` will keep the earlier files: outdated/1, outdated/2 and so on."""
        taken = [int(path.name) for path in self.folder.glob(f"{ARCHIVE}/*") if path.name.isdecimal()]
        return Path(ARCHIVE, str(max(taken, default=0) + 1))

    def commit(
        self,
        paths: Sequence[PathLike],
        *,
        archived: Collection[PathLike] = (),
        removed: Collection[PathLike] = (),
    ) -> None:
        """Put the new versions of `paths` in place, in this order. Their old ones first go, the last first.

        The old versions of `archived` are kept in `next_archive`, whether or not they have new ones.
        """
        new = [name for name in dict.fromkeys(map(self._name, paths)) if (self._new / name).exists()]
        kept = {*map(self._name, archived)}
        # Those of subfolders go first and come last, so that the top's change takes an instant.
        new.sort(key=lambda name: len(name.parts) > 1)
        old = dict.fromkeys([*reversed(new), *sorted(kept), *map(self._name, removed)])
        renames = [
            (self.folder / name, self._own(ARCHIVE if name in kept else "old", name))
            for name in sorted(old, key=lambda name: len(name.parts) == 1)
            if (self.folder / name).is_file() or (self.folder / name).is_symlink()
        ]
        if (self._work / ARCHIVE).exists():
            renames.append((self._work / ARCHIVE, self.folder / self.next_archive()))
        renames += [(self._new / name, self.folder / name) for name in new]
        with writing(self._own("plan", Path(self._plan.name))) as file:
            file.write_text(json.dumps([[*map(self._spelled, pair)] for pair in renames]), encoding="ascii")
        shown = self.folder
        try:
            for source, target in renames:
                shown = target if source.is_relative_to(self._work) else source
                if shown is target:
                    target.parent.mkdir(parents=True, exist_ok=True)
                _rename(source, target)
            self._plan.unlink()
        except OSError as error:
            raise self._fault(error, shown) from error

    def discard(self, path: PathLike) -> None:
        """Remove a staged folder that was only needed for the work."""
        shutil.rmtree(self._new / self._name(path), ignore_errors=True)

    def _spelled(self, path: Path) -> tuple[bool, str]:
        """In a way that holds when the folder has moved, or another run has taken the work."""
        own = path.is_relative_to(self._work)
        return own, path.relative_to(self._work if own else self.folder).as_posix()

    def settle(self) -> None:
        """Undo an unfinished commit, and clear away all but the new versions of the subfolders' files."""
        if self._plan.exists():
            for pair in reversed(json.loads(self._plan.read_text(encoding="ascii"))):
                source, target = ((self._work if own else self.folder) / name for own, name in pair)
                if os.path.lexists(target) and not os.path.lexists(source):
                    try:
                        _rename(target, source)
                    except OSError as error:
                        raise not_replaced(target, error, "running again puts the folder right") from error
            self._plan.unlink()
        for part in ("old", ARCHIVE):
            shutil.rmtree(self._work / part, ignore_errors=True)
        for path in [*self._new.glob("*"), *self._work.rglob(".partial-*")]:
            with suppress(OSError):  # a folder
                path.unlink()


@contextmanager
def transaction(path: PathLike) -> Iterator[Transaction]:
    """The only run in this folder, which is made if need be. Nothing in sight changes until `commit`."""
    with output_folder(os.path.abspath(path)) as folder, claimed(folder) as work:
        change = Transaction(folder, work)
        change.settle()
        try:
            yield change
        finally:
            change.settle()
