import pytest

from tests.recordings import RECORDINGS, record, recorded
from tests.support import assert_same_text


@pytest.mark.parametrize("name", RECORDINGS)
def test_outputs_are_those_of_the_last_release(name):
    for found, released in zip(record(name), recorded()[name], strict=True):
        assert_same_text(found, released)
