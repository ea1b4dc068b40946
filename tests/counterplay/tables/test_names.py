"""Numbered names must behave as the list that they stand for, without ever making it."""

import json

import numpy as np
import pytest

from counterplay.encoding.encoder import Encoder
from counterplay.encoding.fitting import fit_encoder
from counterplay.errors import InvalidInput
from counterplay.tables.matching import match_names
from counterplay.tables.names import NumberedNames, pack_names, take_names, unpack_names
from counterplay.tables.table import Table


def test_numbered_names_are_like_their_list():
    names = NumberedNames(range(1, 4), ["label"], ["y"])
    spelt = ["label", "x1", "x2", "x3", "y"]
    assert [names[index] for index in range(-5, 5)] == spelt * 2
    assert (names[1:3], list(names)) == (spelt[1:3], spelt)
    assert names == spelt == unpack_names(json.loads(json.dumps(pack_names(names))))
    assert names != spelt[::-1]
    wanted = [*spelt, "X2", "Label", "x0", "x4", "x01", "x", ""]
    assert match_names(wanted, names) == match_names(wanted, spelt)
    for indices in ([1, 2], [0, 1], [3, 4], [3, 1], []):
        assert take_names(names, np.array(indices, dtype=int)) == [spelt[i] for i in indices]


def test_a_wide_table_is_encoded_and_stored_without_spelling_out_its_names(read, monkeypatch):
    table, new = read("1 1:1 3000:2\n0 2:1 5:3\n")[0], read("0 0:4 5:6 3001:7\n")[0]
    monkeypatch.setattr(NumberedNames, "__iter__", None)
    encoder, _ = fit_encoder(Table.unpack(*table.pack()), label="label")
    encoder = Encoder.unpack(*encoder.pack())
    assert (len(encoder.feature_names), encoder.features_of("x5", "")) == (3000, range(4, 5))
    encoded = encoder.apply(new)
    assert (encoded.X.indices.tolist(), encoded.X.data.tolist()) == ([4], [6])
    assert "x0, x3001" in encoded.warnings[0].message


@pytest.mark.parametrize("line", ["spam 3:1 7:.5", "1 3:1, 7:.5,"])
def test_what_is_nearly_libsvm_is_refused(read, line):
    with pytest.raises(InvalidInput, match="is not LIBSVM"):
        read(f"{line}\n" * 3)
