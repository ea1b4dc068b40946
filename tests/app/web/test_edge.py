import re

import pytest

from app.settings import CannotStart, load_settings
from tests.support.games import csv_file, endless_game, game
from tests.support.processes import until
from tests.support.server import Server

FRIEND = "https://friend.example"
PREFLIGHT = {
    "Access-Control-Request-Method": "DELETE",
    "Access-Control-Request-Headers": "authorization,idempotency-key",
}


@pytest.fixture(scope="module")
def proxied(tmp_path_factory):
    settings = {"root_path": "/v/", "cors_origins": "https://Friend.example:443/", "workers": 1}
    server = Server(tmp_path_factory.mktemp("proxied"), **settings).start()
    yield server
    server.close()


@pytest.mark.parametrize("prefix", ["", "/v"])
def test_root_path_whether_or_not_the_proxy_takes_it_off(proxied, prefix):
    client = proxied.client
    job = client.post(f"{prefix}/v1/solve", json=game())
    assert job.headers["location"] == f"/v/v1/jobs/{job.json()['id']}"
    assert client.get(f"{prefix}/openapi.json").json()["servers"] == [{"url": "/v"}]
    links = re.findall(r"""(?:src=|href=|url: )["'](/[^"']+)""", client.get(f"{prefix}/docs").text)
    assert len(links) >= 4
    for link in links:
        assert link.startswith("/v/")
        assert client.get(prefix + link.removeprefix("/v")).status_code == 200, link
    assert client.get(f"{prefix}/v1/jobs", headers={"Origin": "null"}).status_code == 403


def test_head_is_get_without_the_body(server):
    job, dataset = server.solve(game())["id"], server.upload(csv_file())["id"]
    paths = ["/", "/docs", "/healthz", "/readyz", "/v1/jobs/0", f"/v1/datasets/{dataset}"]
    for path in [*paths, f"/v1/jobs/{job}", f"/v1/jobs/{job}/transform?format=csv"]:
        head, get = server.client.head(path), server.client.get(path)
        assert (head.status_code, head.content) == (get.status_code, b""), path
        for name in ("content-type", "content-length"):
            assert head.headers.get(name) == get.headers.get(name), path
    assert server.client.head("/v1/solve").status_code == 405


def test_head_of_an_endless_stream_ends(server):
    id = server.submit(endless_game())
    path = f"/v1/jobs/{id}/events"
    assert server.client.head(path).headers["content-type"].startswith("text/event-stream")
    logged = until(lambda: [each for each in server.events("request") if each["path"] == path])
    server.client.delete(f"/v1/jobs/{id}")
    assert (logged[0]["method"], logged[0]["status"]) == ("HEAD", 200)


def allowed(reply):
    return reply.status_code, reply.headers.get("access-control-allow-origin")


def test_only_listed_origins_may_call(proxied, server):
    def ask(server, origin, method="GET", path="/v1/jobs", **headers):
        headers |= {"Origin": origin, "Sec-Fetch-Site": "cross-site"}
        return allowed(server.client.request(method, path, headers=headers))

    assert ask(proxied, FRIEND) == ask(proxied, FRIEND, "OPTIONS", **PREFLIGHT) == (200, FRIEND)
    assert ask(proxied, FRIEND, path="/v1/jobs/0") == (404, FRIEND)
    assert ask(proxied, FRIEND, Host="rebound.example")[0] == 403
    for stranger in ("http://friend.example", f"{FRIEND}.example", "null", "*"):
        assert ask(proxied, stranger) == (403, None)
        assert ask(proxied, stranger, "OPTIONS", **PREFLIGHT)[1] is None
    assert ask(server, FRIEND) == ask(server, FRIEND, "OPTIONS", **PREFLIGHT) == (403, None)


def test_preflight_needs_no_key_but_the_request_does(start_server):
    server = start_server(api_keys="secret", cors_origins="*", root_path="/v", workers=1)
    with server.client_for("") as page:
        page.headers["Origin"] = FRIEND
        assert allowed(page.options("/v1/jobs", headers=PREFLIGHT)) == (200, "*")
        assert allowed(page.get("/v1/jobs")) == allowed(page.get("/v/v1/jobs")) == (401, "*")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("cors_origins", each) for each in ("*", "null", "a.example", f"{FRIEND}/page")),
        *(("root_path", each) for each in ("games", "//a.example", "/a/../b", "/a b", "/v1")),
    ],
)
def test_unsafe_values_are_refused(name, value):
    with pytest.raises(CannotStart, match=f"COUNTERPLAY_{name.upper()}"):
        load_settings(**{name: value})
