import gzip
import io
import struct

import pandas as pd
import pytest

from counterplay.errors import InvalidInput, LimitExceeded


def stata(version=118, **options):
    frame = pd.DataFrame(
        {"age": [31, 99, 45], "pay": [1.125, None, 0], "town": ["Köln", "", "Ulm"], "y": [0, 1, 0]}
    )
    labels = {"y": {0: "no", 1: "yes"}, "age": {99: "refused"}}
    frame.to_stata(
        file := io.BytesIO(),
        write_index=False,
        version=version,
        **{"value_labels": labels} | options,
    )
    return file.getvalue()


def transport():
    """XPORT version 5: records of 80 bytes, with numbers in IBM's floating point."""

    def record(kind, digits="0" * 30):
        return f"HEADER RECORD*******{kind:8}HEADER RECORD!!!!!!!{digits}  ".encode()

    def padded(data):
        return data + b" " * (-len(data) % 80)

    def variable(is_text, length, number, name, offset):
        fields = struct.pack(">hhhh8s", 1 + is_text, 0, length, number, name.ljust(8))
        return (fields + b" " * 48 + bytes(8) + b" " * 8 + struct.pack(">hhl", 0, 0, offset)).ljust(
            140, b"\0"
        )

    date = "01JAN20:00:00:00"
    cells = [("4118", "Köln"), ("00", "Ulm"), ("2e", "Ulm")]  # 1.5, 0 and a gap
    return b"".join(
        [
            record("LIBRARY"),
            f"{'SAS     SAS     SASLIB  9.4     Linux':64}{date}{date:80}".encode(),
            record("MEMBER", "000000000000000001600000000140"),
            record("DSCRPTR"),
            f"{'SAS     LOANS   SASDATA 9.4     Linux':64}{date}{date:80}".encode(),
            record("NAMESTR", "0000000002".ljust(30, "0")),
            padded(variable(False, 8, 1, b"pay", 0) + variable(True, 16, 2, b"town", 8)),
            record("OBS"),
            padded(
                b"".join(
                    bytes.fromhex(pay.ljust(16, "0")) + town.encode("cp1252").ljust(16)
                    for pay, town in cells
                )
            ),
        ]
    )


@pytest.mark.parametrize(
    "content", [stata(114), stata(117), stata(), gzip.compress(stata())], ids=range(4)
)
def test_stata(read, content):
    description = read(content)[1]
    assert (description.read_as.format, description.warnings) == ("stata", [])
    assert description.preview == [
        [31, 1.125, "Köln", "no"],
        [99, None, None, "yes"],
        [45, 0, "Ulm", "no"],
    ]


def test_stata_labels_that_repeat_give_way_to_codes(read):
    description = read(stata(value_labels={"y": {0: "same", 1: "same"}}))[1]
    assert [row[3] for row in description.preview] == [0, 1, 0]
    assert [warning.code for warning in description.warnings] == ["labels_ignored"]


def test_sas_transport(read):
    description = read(transport())[1]
    assert description.read_as.format == "sas"
    assert description.preview == [[1.5, "Köln"], [0, "Ulm"], [None, "Ulm"]]


@pytest.mark.parametrize("content", [stata(), transport()], ids=["stata", "sas"])
def test_limits_and_damage(read, content):
    with pytest.raises(LimitExceeded):
        read(content, limits={"max_cells": 5})
    with pytest.raises(InvalidInput, match="damaged"):
        read(content[:300])


@pytest.mark.parametrize(
    "start", [b"$FL2@(#) IBM SPSS", b"$FL3@(#) IBM", b"\xc1" * 40 + b"ASCII SPSS PORT FILE"]
)
def test_spss_is_named_with_a_way_out(read, start):
    with pytest.raises(InvalidInput, match=r"SPSS file.*Save As"):
        read(start + bytes(200))
