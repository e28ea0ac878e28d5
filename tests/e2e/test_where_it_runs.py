"""`pitcast analyze` runs in its own process unless it is told to use a service."""

import contextlib
import json

import pytest
from click.testing import CliRunner

from pitcast_cli.main import cli
from tests.support.batches import small_line
from tests.support.services import assert_same_files
from tests.support.tallies import HEADER, PIPELINE, ROWS, changed, csv_text
from tests.support.warm import pitcast
from tests.support.watching import imported_and_started

SERVICE_LIBRARIES = {"flask", "celery", "kombu", "sqlalchemy"}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with a manifest that does not say what the line carries."""
    manifest = {
        "pipeline": PIPELINE | {"service": None},
        "inspections": [{"file": "run.csv", "date": "2020-06-01"}],
        "options": {"analyses": ["burst"]},
    }
    (tmp_path / "line.json").write_text(json.dumps(manifest))
    (tmp_path / "run.csv").write_text(csv_text([HEADER, *ROWS]))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_library_loads_no_service_and_starts_no_process(tmp_path):
    code = "import pitcast; pitcast.analyze(sys.argv[1]).save('out')"
    modules, started = imported_and_started(code, small_line(tmp_path), cwd=tmp_path)
    assert (modules & SERVICE_LIBRARIES, started) == (set(), [])
    assert (tmp_path / "out" / "results.xlsx").is_file()


def test_the_command_starts_processes_only_for_the_service_and_writes_the_same_files(tmp_path):
    def analyze(*arguments):
        code = "from pitcast_cli.main import main; main()"
        return imported_and_started(code, "analyze", *arguments, cwd=tmp_path)

    small_line(tmp_path)
    modules, started = analyze("line.toml", "--out", "own")
    assert (modules & SERVICE_LIBRARIES, started) == (set(), [])
    modules, started = analyze("--service", "line.toml", "--out", "served")
    assert modules >= SERVICE_LIBRARIES
    assert any("pitcast_workers" in command for command in started)
    assert_same_files(*(sorted((tmp_path / out).iterdir()) for out in ("own", "served")))


@pytest.mark.parametrize(
    ("arguments", "workers_asked_for", "product"),
    [
        ("line.json --out out", [], None),
        ("line.json --out out --service gas", [], "gas"),
        ("--service liquid line.json --out out", [], "liquid"),
        ("line.json --service=gas --out out", [], "gas"),
        ("--service line.json --out out", [None], None),
        ("line.json --service --out out", [None], None),
        ("line.json --out out --service", [None], None),
        ("line.json --out out --service --service gas", [None], "gas"),
        ("line.json --out out --workers 3 --service gas", [3], "gas"),
    ],
)
def test_service_with_a_value_names_the_product_and_alone_asks_for_the_service(
    folder, service, monkeypatch, arguments, workers_asked_for, product
):
    """The running service stands in for each that the command would start."""
    asked = []

    def embedded_service(data, *, workers, private_log):
        asked.append(workers)
        return contextlib.nullcontext((service.url, ""))

    monkeypatch.setattr("pitcast_cli.embedded.embedded_service", embedded_service)
    done = CliRunner().invoke(cli, ["analyze", *arguments.split()], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    summary = json.loads((folder / "out" / "summary.json").read_bytes())
    assert (asked, summary["parameters"]["pipeline"]["service"]) == (workers_asked_for, product)


def test_a_misspelt_product_is_refused(folder):
    done = pitcast("analyze", "line.json", "--out", "out", "--service", "gaz")
    assert (done.returncode, "'gaz' is not one of gas, liquid" in done.stderr) == (2, True)


@pytest.mark.parametrize("through_server", [False, True])
def test_a_rerun_with_a_bad_tally_keeps_the_earlier_results(folder, service, through_server):
    def contents():
        return {path.name: path.read_bytes() for path in (folder / "out").iterdir()}

    arguments = ["analyze", "line.json", "--out", "out"]
    assert CliRunner().invoke(cli, arguments, catch_exceptions=False).exit_code == 0
    before = contents()
    (folder / "run.csv").write_text(csv_text(changed("depth", None, ["deep", 35])))
    done = pitcast(*arguments, *["--server", service.url] * through_server)
    assert done.returncode == 2
    assert "run.csv, row 3" in done.stderr
    assert "are an earlier run's" in done.stderr
    assert "report.html" in before
    assert contents() == before
