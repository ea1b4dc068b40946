import pytest
from starlette.datastructures import Headers

from app.settings import CannotStart, Settings, load_settings
from app.web.access import Gate, owner_of
from counterplay.errors import Forbidden
from tests.support.games import csv_file, game, game_on
from tests.support.server import Server

KEYS = ("first-secret", "second-secret")


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("keyed"), api_keys=", ".join(KEYS), workers=1).start()
    yield server
    server.close()


def operations(server, id):
    for path, methods in server.client.get("/openapi.json").json()["paths"].items():
        yield from ((method, path.replace("{id}", id)) for method in methods)


@pytest.mark.parametrize("key", ["", "wrong", "first-secre", ",".join(KEYS)])
def test_every_v1_route_needs_a_key(keyed, key):
    with keyed.client_for(key) as client:
        for method, path in operations(keyed, "0" * 32):
            reply = client.request(method, path)
            assert reply.status_code == (401 if path.startswith("/v1") else 200), path
            assert ("www-authenticate" in reply.headers) == path.startswith("/v1")


def test_key_sees_only_its_own(keyed):
    dataset, once = keyed.upload(csv_file())["id"], {"Idempotency-Key": "shared"}
    id = keyed.client.post("/v1/solve", json=game_on(dataset), headers=once).json()["id"]
    keyed.finished(id)
    with keyed.client_for(KEYS[1]) as other:
        for theirs in (id, dataset):
            for method, path in operations(keyed, theirs):
                assert theirs not in path or other.request(method, path).status_code == 404, path
        assert other.get("/v1/jobs").json()["items"] == []
        assert other.get("/v1/datasets").json()["items"] == []
        assert other.post("/v1/solve", json=game_on(dataset)).status_code == 422
        own = other.post("/v1/solve", json=game(), headers=once | {"Prefer": "wait=60"}).json()
        assert own["id"] != id
        reply = other.post(f"/v1/jobs/{own['id']}/predict", json={"dataset": dataset})
        assert reply.status_code == 422
    assert keyed.job(id)["status"] == "succeeded"


def test_keys_are_neither_logged_nor_stored(keyed):
    keyed.solve(game())
    keyed.client.get("/v1/jobs", params={"key": KEYS[0]})
    stored = b"".join(path.read_bytes() for path in keyed.data_dir.rglob("*") if path.is_file())
    assert owner_of(KEYS[0]).encode() in stored
    assert (
        "-secret" not in keyed.log() + stored.decode("latin-1") + keyed.client.get("/metrics").text
    )


def test_owner_of_a_key_never_changes():
    assert owner_of("key") == "27b7b834788caf06d094d486e5165dd0"


def test_with_keys_any_host_name_will_do(keyed):
    assert keyed.client.get("/v1/jobs", headers={"Host": "games.example"}).status_code == 200


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:1", "Origin": "http://localhost:1"}, 200),
        ({"Host": "[::1]:1", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Host": "rebound.example", "Origin": "http://rebound.example"}, 403),
        ({"Host": "127.0.0.1.example"}, 403),
        ({"Host": "["}, 403),
        ({"Origin": "https://foreign.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
    ],
)
def test_without_keys_foreign_pages_are_refused(server, headers, status):
    assert server.client.get("/v1/jobs", headers=headers).status_code == status


def admit(local, host, **settings):
    scope = {"path": "/v1/jobs", "server": (local, 8000)}
    return Gate(Settings(**settings)).admit(scope, Headers({"host": host})).owner


def test_public_address_needs_explicit_consent():
    with pytest.raises(Forbidden, match="allow-anonymous"):
        admit("192.0.2.1", "localhost")
    assert admit("192.0.2.1", "192.0.2.1:8000", allow_anonymous=True) == "anonymous"


def test_allowed_hosts_replace_bare_addresses():
    settings = {"allow_anonymous": True, "allowed_hosts": "Games.example:8000"}
    assert admit("192.0.2.1", "games.example", **settings) == "anonymous"
    with pytest.raises(Forbidden, match="ALLOWED_HOSTS"):
        admit("192.0.2.1", "192.0.2.1:8000", **settings)


def test_a_predict_key_belongs_to_the_full_key_that_it_names():
    settings = Settings(api_keys="a:b,c", predict_keys="p:a:b, q:r:c")
    assert settings.full_keys_by_predict_key() == {"p": "a:b", "q:r": "c"}
    assert Settings(api_keys="a", predict_keys="p").full_keys_by_predict_key() == {"p": "a"}


@pytest.mark.parametrize(
    ("full", "entries"),
    [
        (None, "s3cret"),
        ("a,b", "s3cret"),
        ("a", "s3cret:b"),
        ("a", ":a"),
        ("a,s3cret", "s3cret:a"),
        ("a,b", "s3cret:a,s3cret:b"),
    ],
)
def test_a_predict_key_without_one_owner_stops_the_start(full, entries):
    with pytest.raises(CannotStart, match="COUNTERPLAY_PREDICT_KEYS") as raised:
        load_settings(api_keys=full, predict_keys=entries)
    assert "s3cret" not in raised.value.detail
