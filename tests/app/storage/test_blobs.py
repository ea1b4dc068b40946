import pytest

from app.storage.blobs import BucketBlobs, remove_unused_files
from counterplay.errors import Unavailable
from tests.support.processes import until


def test_every_call_to_a_frozen_bucket_ends(s3, tmp_path, monkeypatch):
    for name, value in s3.client_env.items():
        monkeypatch.setenv(name, value)
    url = f"s3://{s3.new_bucket()}/blobs"
    patient, blobs = BucketBlobs(url, tmp_path, 60), BucketBlobs(url, tmp_path, 0.3)
    large = bytes(range(256)) * 70_000  # more than a part, and than sockets hold
    key = patient.put([large])
    calls = [
        lambda: blobs.put([large[: 15 * 2**20]]),
        lambda: blobs.put([large]),
        lambda: blobs.local_path(key),
        lambda: blobs.delete("0" * 32),
        blobs.list_keys,
    ]
    with s3.frozen():
        for call in calls:
            with pytest.raises(Unavailable):
                call()
    assert patient.local_path(key).read_bytes() == large


def test_sweep_of_scratch_takes_the_folders_of_killed_children(tmp_path):
    (tmp_path / "folder").mkdir()
    (tmp_path / "folder" / "unpacked").touch()
    remove_unused_files(tmp_path, 60)
    assert list(tmp_path.iterdir())
    until(lambda: remove_unused_files(tmp_path, 0) or not list(tmp_path.iterdir()), 5)
