"""Work that arrives within a short time, done in one visit to a thread."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable, Sequence
from typing import Any, TypeAlias, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
# Gives each item's outcome, or the error that is its own.
Work: TypeAlias = Callable[[list[Item]], Sequence[Outcome | Exception]]

GATHER_SECONDS = 0.03


class Gathering:
    def __init__(self, call: Callable[..., Awaitable[Any]]) -> None:
        self._call = call
        self._open: dict[Hashable, tuple[list[Any], asyncio.Task[Any]]] = {}
        self._tasks: set[asyncio.Task[Any]] = set()

    async def join(self, group: Hashable, work: Work[Item, Outcome], item: Item) -> Outcome:
        """A caller that is cancelled leaves the work to go on, as it would in a thread."""
        key = group, work
        if key not in self._open:
            task = asyncio.create_task(self._gather(key, work))
            self._open[key] = [], task
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        items, task = self._open[key]
        place = len(items)
        items.append(item)
        outcome: Outcome | Exception = (await asyncio.shield(task))[place]
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    async def _gather(self, key: Hashable, work: Work[Any, Any]) -> Any:
        await asyncio.sleep(GATHER_SECONDS)
        items, _ = self._open.pop(key)
        try:
            return await self._call(work, items)
        except Exception as error:
            return [error] * len(items)
