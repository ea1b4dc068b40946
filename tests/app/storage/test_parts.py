import mmap

import numpy as np
import pytest

from app.settings import Settings
from app.storage import bundles
from app.storage.blobs import BlobMissing, open_blobs
from app.storage.parts import Part
from counterplay.errors import CounterplayError, Unavailable

ARRAYS = {
    "rows": np.arange(6.0).reshape(2, 3),
    "columns": np.asfortranarray(np.arange(6, dtype=np.int32).reshape(2, 3)),
    "strided": np.arange(9)[::2],
    "empty": np.empty((0, 4)),
    "scalar": np.array(1.5),
    "flags": np.array([True, False, True]),
    "text": np.array(["ab", "ü"]),
}


@pytest.fixture
def blobs(tmp_path):
    return open_blobs(Settings(data_dir=tmp_path), "installation")


@pytest.mark.parametrize("filler", [0, 200_000])
def test_round_trip(blobs, filler):
    arrays = ARRAYS | {"filler": np.ones(filler)}
    part = Part.of_packed(blobs, ({"a": [1, None]}, arrays))
    assert isinstance(part.open(blobs), mmap.mmap if filler else bytes)
    document, back = part.unpack(blobs)
    assert document == {"a": [1, None]}
    for name, array in arrays.items():
        np.testing.assert_array_equal(back[name], array, strict=True)
        assert back[name].flags.aligned
        assert not back[name].flags.owndata
    assert back["columns"].flags.f_contiguous


def test_first_format_still_opens():
    header = b'{"document":{"a":1},"arrays":{"x":["<i2",[2],"C",0]}}'.ljust(104)
    stored = b"CPBUNDLE\1\0\0\0\0\0\0\0h\0\0\0\0\0\0\0" + header + b"\1\0\2\0"
    document, arrays = bundles.decode(stored)
    assert (document, arrays["x"].tolist()) == ({"a": 1}, [1, 2])
    with pytest.raises(CounterplayError, match="later release"):
        bundles.decode(stored.replace(b"E\1", b"E\2"))


def test_lost_blob_is_told_from_a_lost_folder(blobs, tmp_path):
    blobs.delete(key := blobs.put([b"x"]))
    with pytest.raises(BlobMissing):
        blobs.local_path(key)
    (tmp_path / "blobs" / "installation").rmdir()
    with pytest.raises(Unavailable):
        blobs.local_path(key)
    with pytest.raises(Unavailable):
        blobs.check()
