"""Small predictions, which the API process answers itself so that they wait for no helper."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import orjson

from app import metrics
from app.backend import Backend
from app.processes.pool import in_thread
from app.serving.cache import Call, Loaded, ModelCache
from app.serving.usage import Usage
from app.tasks.answers import Answer
from app.tasks.bodies import Body, parse_body
from counterplay.model.fitted import Fitted
from counterplay.model.predict import SMALL_CELLS, predict
from counterplay.specs.requests import PredictRequest

_SMALL_BYTES, _SMALL_ROWS = 64 * 2**10, 100
_DEPTH_OF_ROWS = 3
# Reading a column costs far more than its bytes suggest.
_MOST_READ_COLUMNS = 500
_SAVE_SECONDS = 5


class Models:
    def __init__(self, backend: Backend, call: Call, call_blobs: Call) -> None:
        self.cache = ModelCache(backend, call, call_blobs)
        self.usage = Usage(backend.models, call)
        self._settings = backend.settings
        # One, so that it can take no more than its share of the interpreter from the event loop.
        self._reader = ThreadPoolExecutor(1, "prediction")

    async def predict(self, model: Loaded, body: Body) -> Answer | None:
        """None for a request that is left to a helper."""
        scorer = model.scorer
        if scorer is None or not isinstance(body, bytes) or len(body) > _SMALL_BYTES:
            return None
        try:
            request = orjson.loads(body)
        except orjson.JSONDecodeError:
            return None
        rows = _rows_of(request)
        if rows is None or self._settings.max_json_depth < _DEPTH_OF_ROWS:
            return None
        if len(rows) > min(_SMALL_ROWS, SMALL_CELLS // len(scorer.fitted.feature_names)):
            return None
        if (answer := scorer.answer(request)) is not None:
            metrics.PREDICTIONS.labels("quick").inc()
            return Answer.of(answer)
        if not _is_a_narrow_table(rows):
            return None
        metrics.PREDICTIONS.labels("read").inc()
        return await in_thread(self._reader, self._read_and_predict, scorer.fitted, body)

    async def tend(self) -> None:
        try:
            while True:
                await asyncio.sleep(_SAVE_SECONDS)
                self.cache.drop_stale_lookups()
                await self.usage.save(_SAVE_SECONDS)
        finally:
            await self.usage.save(1)
            self._reader.shutdown(wait=False, cancel_futures=True)

    def _read_and_predict(self, fitted: Fitted, body: bytes) -> Answer:
        return Answer.of(predict(fitted, parse_body(PredictRequest, body, self._settings)))


def _rows_of(request: Any) -> list[Any] | None:
    if not isinstance(request, dict) or len(request) != 1:
        return None
    rows = request.get("records", request.get("X"))
    return rows if isinstance(rows, list) else None


def _is_a_narrow_table(rows: list[Any]) -> bool:
    columns: set[str | int] = set()
    for row in rows:
        if not isinstance(row, dict | list):
            return False
        columns.update(row if isinstance(row, dict) else range(len(row)))
        cells = row.values() if isinstance(row, dict) else row
        if any(isinstance(cell, dict | list) for cell in cells):
            return False
    return len(columns) <= _MOST_READ_COLUMNS
