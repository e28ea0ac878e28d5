import pytest

from pitcast.service.store.database import Database


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path):
    """An empty store of each kind."""
    url = (
        f"sqlite:///{tmp_path / 'test.db'}"
        if request.param == "sqlite"
        else request.getfixturevalue("postgres").new_database()
    )
    opened = Database(url)
    opened.migrate()
    yield opened
    opened.engine.dispose()
