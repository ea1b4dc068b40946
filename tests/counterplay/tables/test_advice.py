"""A refusal does not advise a reading option that was given."""

import pytest

from tests.support.specs import refusal

ROWS = "".join(f"{at},{at * 2},{at % 3},{at % 5}\n" for at in range(30))


@pytest.mark.parametrize("text", [f"a,b,c,d\n{ROWS}1,2,3,4,5,6\n{ROWS}", f"a,b\n{ROWS}"])
def test_a_given_delimiter_is_not_advised(read, text):
    assert "set delimiter" in refusal(read, text, header=True)[1]
    assert "set delimiter" not in refusal(read, text, header=True, delimiter=",")[1]
