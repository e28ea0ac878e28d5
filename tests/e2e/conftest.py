import pytest

from tests.support.disturbing import line_with_digs, tables_in_process


@pytest.fixture(scope="session")
def line(tmp_path_factory):
    return line_with_digs(tmp_path_factory.mktemp("line"))


@pytest.fixture(scope="session")
def undisturbed(line):
    return tables_in_process(line)
