"""Nothing that a release offered may go."""

from pathlib import Path

import pytest
from surface import surface

RECORDS = sorted((Path(__file__).parent / "formats").glob("interface-v*.txt"))


@pytest.fixture(scope="module")
def offered():
    return set(surface())


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_every_released_name_keyword_flag_and_json_key_is_still_there(offered, record):
    promised = record.read_text().splitlines()
    assert len(promised) > 1000
    assert [line for line in promised if line not in offered] == []
