import os
import sys
from pathlib import Path

# Before NumPy and polars are loaded. Threads only compete where tests run side by side, but polars
# keeps two, so that a result that depends on their order still shows.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", POLARS_MAX_THREADS="2")
# As for Pitcast's workers: glibc would give each freed array back, and fault it in again.
os.environ.update(MALLOC_MMAP_THRESHOLD_="33554432", MALLOC_TRIM_THRESHOLD_="134217728")
# The tests start many processes, and each would compile the source anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import pytest
from hypothesis import settings

from tests.support.servers import MissingServerError, Postgres, Redis
from tests.support.warm import WarmService

ROOT = Path(__file__).parent.parent

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=150
)
settings.load_profile("seeded")
sys.dont_write_bytecode = False
CHILDREN = str(ROOT / "tests" / "support" / "children")
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [CHILDREN, os.environ.get("PYTHONPATH")]))


def pytest_xdist_auto_num_workers(config):
    """None for a single file. Otherwise one for each core, and one more if tests will wait."""
    paths = [Path(config.invocation_params.dir, each.split("::")[0]) for each in config.args]
    if len(set(paths)) == 1 and paths[0].is_file():
        return 0
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    only_compute = all({"unit", "batches"} & set(path.parts[-2:]) for path in paths)
    return min(cores, 6) + (0 if only_compute else 1)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Long tests and groups first, so that short ones fill the gaps at the end."""
    ranks = {}
    for item in items:
        group, ranks[item] = placed(item)
        if group and not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(group))
    items.sort(key=ranks.get)


def placed(item):
    """A test's group and rank. A group stays in one process, and so shares its fixtures."""
    folder = item.path.parent.name
    if item.get_closest_marker("slow"):
        return None, 0
    if "service" in item.fixturenames:
        return f"{folder}-service", 1
    if folder == "e2e":
        return None, 2
    return item.path.stem, 4 if folder == "unit" else 3


def unavailable(reason):
    """On a user's machine a missing tool skips its tests. In CI nothing may go untested."""
    if os.environ.get("CI") == "true":
        pytest.fail(f"{reason}, and CI=true")
    pytest.skip(reason)


@pytest.fixture(scope="session")
def data():
    """Real inspection files and reference values, which may not be distributed."""
    folder = Path(os.environ.get("PITCAST_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "us-24in").is_dir():
        unavailable("the reference data is not here; PITCAST_TEST_DATA can name its folder")
    return folder


def started(server):
    try:
        return server()
    except MissingServerError as error:
        return unavailable(str(error))


@pytest.fixture(scope="session")
def postgres():
    server = started(Postgres)
    yield server
    server.remove()


@pytest.fixture
def broker():
    server = started(Redis)
    yield server
    server.stop()


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One embedded service, for the tests that do not disturb it."""
    with WarmService(tmp_path_factory.mktemp("service")) as running:
        running.serve("--workers", 1)
        yield running


@pytest.fixture(scope="session")
def us_24in(service, data):
    return service.run(data / "us-24in" / "line.toml")


@pytest.fixture(scope="session")
def example(service):
    return service.run(ROOT / "examples" / "line" / "line.toml")
