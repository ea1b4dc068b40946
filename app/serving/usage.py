"""How much each version is used: counted in memory, and added to the database now and then."""

import asyncio
from collections import Counter, defaultdict
from contextlib import suppress

from app import metrics
from app.serving.cache import Call
from app.storage.model_store import ModelStore, Version
from app.tasks.answers import Answer
from counterplay.errors import Unavailable


class Usage:
    def __init__(self, store: ModelStore, call: Call) -> None:
        self._store, self._call = store, call
        self._unsaved: dict[str, Counter[str]] = defaultdict(Counter)
        self._saving = asyncio.Lock()

    def count(self, version: Version, answer: Answer | None, seconds: float) -> None:
        """A prediction that has no `answer` was refused."""
        outcome = "refused" if answer is None else "warned" if answer.warned else "answered"
        rows = 0 if answer is None else answer.rows
        counts = self._unsaved[version.id]
        counts["requests"] += 1
        counts["rows"] += rows
        if outcome != "answered":
            counts[outcome] += 1
        metrics.MODELS.observe(version.model_id, outcome, rows, seconds)

    async def save(self, seconds: float) -> None:
        """A write that fails may have gone through, so its counts are dropped, not repeated."""
        with suppress(Unavailable, TimeoutError):
            async with asyncio.timeout(seconds), self._saving:
                for id in list(self._unsaved):
                    await self._call(self._store.count_use, id, self._unsaved.pop(id))
