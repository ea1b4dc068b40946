import gzip

import pytest

from tests.support.games import csv_file, game, game_on

DECIMAL_COMMAS = b"a;y\n1,5;2\n2,5;x\n3,5;4\n"


def test_upload_get_list_delete(server):
    reply = server.client.post("/v1/datasets?filename=rows.csv", content=csv_file())
    dataset = reply.json()
    assert (reply.status_code, dataset["rows"], dataset["filename"]) == (201, 20, "rows.csv")
    assert [column["name"] for column in dataset["columns"]] == ["f0", "f1", "f2", "y"]
    assert server.client.get(reply.headers["location"]).json() == dataset
    newest = server.client.get("/v1/datasets?limit=1").json()["items"][0]
    assert newest.items() < dataset.items()

    assert server.client.delete(reply.headers["location"]).status_code == 204
    for method in ("GET", "DELETE"):
        assert server.client.request(method, reply.headers["location"]).status_code == 404
    assert newest not in server.client.get("/v1/datasets").json()["items"]


@pytest.mark.parametrize("rows", [20, 60_000])
def test_every_way_of_sending_gives_the_inline_weights(server, rows):
    file = csv_file(rows)
    expected = server.solve(game(rows))["result"]["learner"]["weights"]
    for sending in (
        {"content": iter([file[:33], file[33:]])},
        {"files": {"anything": ("rows.csv", file)}},
        {"content": gzip.compress(file, 1), "headers": {"Content-Encoding": "gzip"}},
    ):
        dataset = server.client.post("/v1/datasets", **sending).json()
        assert dataset["size_bytes"] == len(file)
        weights = server.solve(game_on(dataset["id"]))["result"]["learner"]["weights"]
        assert weights == pytest.approx(expected, rel=1e-9)


def test_options_as_parameters_or_as_form_fields(server):
    options = {"missing_values": ["x", "z"], "header": "true"}
    by_query = server.upload(DECIMAL_COMMAS, **options)
    files = {"file": ("größe.csv", DECIMAL_COMMAS)}
    by_form = server.client.post("/v1/datasets", files=files, data=options).json()
    assert by_form["filename"] == "größe.csv"
    assert by_query["preview"] == by_form["preview"] == [[1.5, 2], [2.5, None], [3.5, 4]]


def test_misspelt_option_is_refused(server):
    by_query = server.client.post("/v1/datasets?delimeter=;", content=csv_file())
    by_form = server.client.post("/v1/datasets", files={"f": csv_file()}, data={"delimeter": ";"})
    for reply in (by_query, by_form):
        assert (reply.status_code, reply.json()["errors"][0]["pointer"]) == (422, "/delimeter")


PART = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\na,y\n1,2\r\n'


@pytest.mark.parametrize(
    ("body", "said"),
    [
        (PART, "cut short"),
        (PART * 2 + b"--b--", "several files"),
        (PART.replace(b'"file"; filename="a"', b'"note"') + b"--b--", "no file"),
        (b"--b\r\n\0 nonsense", "malformed"),
    ],
)
def test_broken_form(server, body, said):
    headers = {"Content-Type": "multipart/form-data; boundary=b"}
    reply = server.client.post("/v1/datasets", content=body, headers=headers)
    assert (reply.status_code, said in reply.json()["detail"]) == (400, True)


def test_empty_upload(server):
    assert server.client.post("/v1/datasets", content=b"").status_code == 422
