"""Whole processes, ours and the peer's in turn, as ratios within one run."""

import argparse
import compileall
import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

PARAMGRID = [str(Path(sys.executable).with_name("paramgrid"))]
BASELINE = "46c0886"  # the commit that speed is held against
Command = Sequence[object]

# Linux counts a parent's memory in its child's peak, so a small process stands between.
_LAUNCH = """import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20))
sys.exit(status != 0)"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float


def measure(command: Command) -> Cost:
    launch = [sys.executable, "-c", _LAUNCH, *map(str, command)]
    done = subprocess.run(launch, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"{' '.join(launch[3:])} failed:\n{done.stderr}")
    return Cost(*map(float, done.stdout.split()))


def method_of(command: Command) -> str:
    """Run one of our commands, and tell whether it took the grid or the mesh, if it has that choice."""
    done = subprocess.run([*map(str, command), "--json"], capture_output=True, text=True, check=True)
    summary = json.loads(done.stdout) if done.stdout.startswith("{") else {}
    return summary.get("method") or " and ".join(choice["method"] for choice in summary.get("methods", []))


def python(code: str, *arguments: object) -> Command:
    return [sys.executable, "-c", code, *arguments]


def at_commit(commit: str) -> Command:
    """The command line as it was then."""
    if not Path(commit).exists():
        files = subprocess.check_output(
            ["git", "-C", Path(__file__).parents[2], "archive", commit, "paramgrid"]
        )
        with tarfile.open(fileobj=io.BytesIO(files)) as archive:
            archive.extractall(commit, filter="data")
        compileall.compile_dir(commit, quiet=2)
    return ["env", f"PYTHONPATH={Path(commit).resolve()}", sys.executable, "-m", "paramgrid"]


@dataclass(frozen=True)
class Bench:
    data: Path
    repeats: int

    def _in_turn(self, ours: Sequence[Command], peer: Command) -> list[list[Cost]]:
        """Rounds of each of ours and then the peer."""
        return [[*map(measure, ours), measure(peer)] for _ in range(self.repeats)]

    def compare(self, case: str, ours: Command, peer: Command) -> None:
        """Print a row. Ours runs once unmeasured, to fill the cache of compiled code."""
        method = method_of(ours)
        self.row(case, [(first, second) for first, second in self._in_turn([ours], peer)], method)

    def compare_methods(
        self, case: str, ours: Command, peer: Command, errors: Callable[[], Sequence[float]] | None = None
    ) -> None:
        """A row for the default options, and beside it one for the method that these do not take."""
        default = method_of(ours)
        other = [*ours, "--method", "mesh" if default == "grid" else "grid"]
        names = f"{default} (default)", method_of(other)
        rounds = self._in_turn([ours, other], peer)
        for k, command in enumerate([ours, other]):
            if errors:
                measure(command)  # so that the output is this method's
            pairs = [(costs[k], costs[-1]) for costs in rounds]
            self.row("" if k else case, pairs, names[k], errors() if errors else ())

    def row(
        self, case: str, pairs: Sequence[tuple[Cost, Cost]], method: str = "", errors: Sequence[float] = ()
    ) -> None:
        cells = [
            f"{statistics.median(c.seconds for c in side):.2f} s"
            + (f", {peak:.2f} GB" if (peak := max(c.gigabytes for c in side)) else "")
            for side in zip(*pairs, strict=True)
        ]
        ratio = statistics.median(peer.seconds / ours.seconds for ours, peer in pairs)
        shown = " / ".join(f"{100 * error:.1f}%" for error in errors)
        print(f"| {case} | {method} | {cells[0]} | {cells[1]} | {ratio:.3g} | {shown} |", flush=True)

    def hcp(self, subject: int = 100408, side: str = "L") -> Path:
        return self.data / f"hcp_{subject}/{subject}.{side}.midthickness_MSMAll.32k_fs_LR.surf.gii"

    def hcp_mask(self, side: str = "L") -> Path:
        return self.data / f"fs_LR_32k/{side}.atlasroi.32k_fs_LR.shape.gii"


def main(*cases: Callable[[Bench], None]) -> None:
    """Run the cases named on the command line, or all, in a temporary folder."""
    by_name = {case.__name__: case for case in cases}
    parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
    parser.add_argument("data", type=Path, help="the data folder of docs/development.md")
    parser.add_argument("--only", nargs="+", choices=by_name, default=list(by_name))
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    compileall.compile_dir(Path(__file__).parents[2] / "paramgrid", quiet=2)  # as pip does for a user
    bench = Bench(arguments.data.resolve(), arguments.repeats)
    print(
        "| Case | Method | paramgrid | Peer | Peer's time ÷ ours | Error, ours / peer's |\n"
        + "|---" * 6
        + "|"
    )
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in arguments.only:
            by_name[name](bench)
