"""What a release made public stays: see `tests/support/public_names.py`."""

import json

import pytest

from pitcast import Client
from pitcast.errors import InputError
from tests.support.public_names import RECORDS, broken_promises, record

PARTS = ("python", "commands", "settings", "manifest", "routes", "tables")


@pytest.fixture(scope="module")
def now(service):
    return record(service)


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize(
    "release", sorted({"0.1.0", *(path.stem for path in RECORDS.glob("*.json"))})
)
def test_every_released_name_is_kept(now, release, part):
    released = json.loads((RECORDS / f"{release}.json").read_bytes())[part]
    assert released
    assert broken_promises(released, now[part]) == []


def test_only_optional_additions_keep_a_promise():
    released = {"f": ["0 depth!", "rule='dnv'"], "g": []}
    assert broken_promises(released, {"f": [*released["f"], "new=1"], "g": [], "h": ["x!"]}) == []
    assert broken_promises(released, {"f": ["0 depth!", "rule='b31g'", "wall!"]}) == [
        "g is gone",
        "f lost rule='dnv'",
        "f now needs wall!",
    ]


def test_the_clients_own_settings_are_read(service, monkeypatch):
    monkeypatch.setenv("PITCAST_SERVER", service.url)
    with Client(api_key="") as client:
        assert client.url == service.url
    monkeypatch.setenv("PITCAST_API_KEY", "clé")
    with pytest.raises(InputError, match="API key"):
        Client()
