import asyncio
from contextlib import closing
from types import SimpleNamespace

import pytest
from prometheus_client import CollectorRegistry

from app.backend import Backend
from app.jobs import janitor
from app.metrics import ModelMetrics
from app.serving.cache import ModelCache
from app.settings import Settings
from app.storage.model_store import NewModel
from app.storage.parts import Part
from tests.support.models import solved


@pytest.fixture
def backend(tmp_path):
    settings = Settings(data_dir=tmp_path, model_cache_bytes=60_000, retention_days=1e-9)
    with closing(Backend(settings)) as backend:
        yield backend


def add(backend, name):
    part = Part.of_packed(backend.workspace.blobs, solved("inline")._fitted.pack())
    backend.models.add("me", name, NewModel(part, {}, True), None)


def test_the_cache_keeps_to_its_size_and_drops_what_was_used_longest_ago(backend):
    async def call(function, *args):
        return function(*args)

    async def use(names):
        cache = ModelCache(backend, call)
        loaded = [(await cache.of_name("me", name, None))[1] for name in names]
        assert 0 < cache.size <= 60_000
        return loaded

    for name in "abc":
        add(backend, name)
    a, b, _, _, a_again, b_again = asyncio.run(use("abacab"))
    assert a_again is a
    assert b_again is not b


def test_a_slow_look_up_cannot_undo_a_promotion(backend):
    async def scenario():
        read, slow = asyncio.Event(), asyncio.Event()

        async def call(function, *args):
            result = function(*args)
            if not read.is_set():
                read.set()
                await slow.wait()
            return result

        cache = ModelCache(backend, call)
        early = asyncio.create_task(cache.of_name("me", "a", None))
        await read.wait()
        add(backend, "a")
        cache.forget_name("me", "a")
        during = await cache.of_name("me", "a", None)
        slow.set()
        return [
            each[0].number for each in (await early, during, await cache.of_name("me", "a", None))
        ]

    add(backend, "a")
    assert asyncio.run(scenario()) == [1, 2, 2]


def test_the_janitor_leaves_a_versions_blob(backend, monkeypatch):
    blobs = backend.workspace.blobs
    kept, _ = blobs.put([b"model"]), blobs.put([b"orphan"])
    backend.models.add("me", "a", NewModel(Part(5, blob=kept), {}, False), None)
    monkeypatch.setattr(janitor, "ORPHAN_SECONDS", -1)
    janitor.Janitor(backend, SimpleNamespace()).clean()
    assert blobs.list_keys() == [kept]


def test_metrics_have_room_for_only_so_many_models():
    registry = CollectorRegistry()
    metrics = ModelMetrics(registry, most=2)
    for id in "abcd":
        metrics.observe(id, "answered", 1, 0.001)
    metrics.forget("a")
    metrics.observe("e", "warned", 1, 0.001)
    labels = {sample.labels["model"] for each in registry.collect() for sample in each.samples}
    assert labels == {"b", "e", "other"}
    assert registry.get_sample_value("counterplay_model_rows_total", {"model": "other"}) == 2
    metrics.idle_seconds = 0
    metrics.observe("f", "refused", 0, 0.001)
    labels = {sample.labels["model"] for each in registry.collect() for sample in each.samples}
    assert labels == {"e", "f", "other"}
