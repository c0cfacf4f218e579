"""Runs the members of a sweep on a Dask cluster, so that one that fails there costs no other."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from . import _native
from ._shared import Settings

if TYPE_CHECKING:
    from distributed import Client

#: After so many failures in a row, it may be the cluster that fails.
_IN_A_ROW = 8


def _run_part(part: str, settings: Settings) -> str:
    return _native.run_part(part, settings)


class Dispatcher:
    """Hands batches to the workers, and their results to ``store``."""

    def __init__(
        self, client: Client, sweep: _native.Sweep, settings: Settings, store: Callable[[str], object]
    ) -> None:
        self.client, self.sweep, self.settings, self.store = client, sweep, settings, store
        #: A member that has run on this cluster.
        self.sound: int | None = None
        #: The members whose last attempt failed, with its error.
        self.failed: dict[int, Exception] = {}

    def _drain(self, batches: deque[list[int]]) -> None:
        """Keeps a few batches under way for each thread, so that memory does not grow with the sweep.

        It ends early if many fail in a row.
        """
        from distributed import as_completed

        running: dict[Any, list[int]] = {}
        finished, in_a_row = as_completed(loop=self.client.loop), 0
        try:
            while running or (batches and in_a_row < _IN_A_ROW):
                room = 2 * max(1, sum(self.client.nthreads().values()))
                while batches and len(running) < room and in_a_row < _IN_A_ROW:
                    members = batches.popleft()
                    future = self.client.submit(_run_part, self.sweep.part(members), self.settings, pure=False)
                    running[future] = members
                    finished.add(future)
                future = next(finished)
                members = running.pop(future)
                try:
                    results = future.result()
                except Exception as error:
                    if future.cancelled():
                        raise
                    self.failed.update(dict.fromkeys(members, error))
                    in_a_row += 1
                else:
                    self.store(results)
                    self.sound, in_a_row = members[0], 0
                    for member in members:
                        self.failed.pop(member, None)
        finally:
            self.client.cancel(list(running))

    def _passes_alone(self, member: int) -> bool:
        self._drain(deque([[member]]))
        return member not in self.failed

    def run(self, members: list[int], size: int, *, resumed: bool) -> None:
        """Runs batches of that ``size``, then the members of the failed ones in a task each, and then the rest alone.

        A worker's death also fails the tasks beside the guilty one, so a member is blamed only if it fails alone.
        If none runs, the first error is raised, unless the sweep is ``resumed`` and so has finished members.
        """
        batches = deque(members[start : start + size] for start in range(0, len(members), size))
        guilty: dict[int, Exception] = {}
        works = True
        while works and (batches or self.failed):
            self._drain(batches)
            self._drain(deque([member] for member in self.failed))
            while works and self.failed:
                member = next(iter(self.failed))
                if not self._passes_alone(member):
                    guilty[member] = self.failed.pop(member)
                    works = len(guilty) % _IN_A_ROW > 0 or self._passes_alone(
                        members[-1] if self.sound is None else self.sound
                    )
        if guilty and self.sound is None and not resumed:
            raise next(iter(guilty.values()))
        for member, error in guilty.items():
            self.store(self.sweep.lost(member, f"its task failed on the cluster: {type(error).__name__}: {error}"))
        for member in [*self.failed, *(member for batch in batches for member in batch)]:
            self.store(self.sweep.lost(member, "it was given up, as the cluster no longer runs any member"))
