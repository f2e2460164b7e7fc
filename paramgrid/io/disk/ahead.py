"""Reading and writing beside the work."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, Self, TypeVar

Block = TypeVar("Block")


class Disk(Generic[Block]):
    """One thread that makes the `reads` one ahead of their use, and writes between them.

    A block is read only once the last but one is written, so that two are held at most.
    """

    def __init__(self, reads: Iterable[Callable[[], Block]]) -> None:
        self._thread, self._reads = ThreadPoolExecutor(1), iter(reads)
        self._waiting: deque[Future[Block]] = deque()
        self._written: Future[object] = self._thread.submit(lambda: None)
        self._read_more()
        self._read_more()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._thread.shutdown(cancel_futures=True)

    def _read_more(self) -> None:
        if read := next(self._reads, None):
            self._waiting.append(self._thread.submit(read))

    def next_block(self) -> Block:
        return self._waiting.popleft().result()

    def write(self, work: Callable[[], object]) -> None:
        """Once for each block that was taken."""
        self.wait()
        self._written = self._thread.submit(work)
        self._read_more()

    def wait(self) -> None:
        """Until all is written. An error in writing is raised here."""
        self._written.result()
