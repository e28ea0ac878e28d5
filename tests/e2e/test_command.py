"""The command as a user meets it."""

import json
import os
import re
import signal
import subprocess
import sys
import venv
from pathlib import Path

import polars as pl
import psutil
import pytest

from tests.conftest import ROOT
from tests.support.servers import free_port, until
from tests.support.services import PITCAST, clean_environment, family
from tests.support.tallies import HEADER, ROWS, changed, csv_text
from tests.support.warm import pitcast

LINE = ROOT / "examples" / "line" / "line.toml"


def watched(command, interrupt=False, **options):
    """Run to the end, and return the status, the output and any process that outlived the
    command."""
    process = subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        **options,
    )
    members = until(lambda: len(found := family(process)) > 2 and found, "the workers")
    if interrupt:
        next(line for line in process.stderr if "ingest: done" in line)
        os.killpg(process.pid, signal.SIGINT)
    out, errors = process.communicate(timeout=200)
    return process.returncode, out + errors, [member for member in members if member.is_running()]


def test_a_wheel_installed_outside_the_checkout_runs_a_real_line(tmp_path, data):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    venv.create(tmp_path / "env", symlinks=True)
    python = tmp_path / "env" / "bin" / "python"
    subprocess.run(
        [
            sys.executable,
            "-m",
            "pip",
            "--python",
            python,
            "install",
            "-q",
            "--no-deps",
            "--no-index",
            *tmp_path.glob("*.whl"),
        ],
        check=True,
    )
    # The dependencies come from this environment. Its link to the checkout is not followed from
    # here.
    (next((tmp_path / "env").glob("lib/*/site-packages")) / "dependencies.pth").write_text(
        str(Path(psutil.__file__).parents[1])
    )
    where = subprocess.run(
        [python, "-c", "import pitcast; print(pitcast.__file__)"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert where.stdout.startswith(str(tmp_path))
    command = [
        python.with_name("pitcast"),
        "analyze",
        data / "us-24in" / "line.toml",
        "--out",
        "out",
        "--workers",
        "2",
    ]
    status, said, left = watched(command, cwd=tmp_path, env=clean_environment())
    assert (status, left) == (0, []), said
    assert "the line is not fit for 1,025 psi" in said
    assert {"summary.json", "features.csv", "digs.csv", "report.html", "results.xlsx"} <= {
        path.name for path in (tmp_path / "out").iterdir()
    }


@pytest.mark.skipif(os.name != "posix", reason="sends Ctrl-C to a process group")
def test_ctrl_c_leaves_no_process_and_no_data_behind(tmp_path):
    (tmp_path / "temp").mkdir()
    command = [*PITCAST, "analyze", LINE, "--out", tmp_path / "out", "--workers", "2"]
    status, said, left = watched(
        command, interrupt=True, env=clean_environment(TMPDIR=tmp_path / "temp")
    )
    assert (status, left, list((tmp_path / "temp").iterdir())) == (1, [], [])
    assert "Traceback" not in said


def test_tally_files_with_flags_instead_of_a_manifest(tmp_path, service):
    (tmp_path / "run.csv").write_text(csv_text([HEADER, *ROWS]))
    flags = [
        "--date",
        "2020-06-01",
        "--outside-diameter",
        "24 in",
        "--grade",
        "X60",
        "--maop",
        "1000 psi",
        "--design-factor",
        "0.72",
    ]
    done = pitcast(
        "analyze",
        "run.csv",
        *flags,
        "--option",
        "units=us",
        "--out",
        "out",
        "--server",
        service.url,
        cwd=tmp_path,
    )
    assert done.returncode == 0, done.stderr
    assert "the line is fit for 1,000 psi" in done.stdout
    assert "pipeline.commissioned" in done.stdout
    assert "Warning:" in done.stderr
    assert (tmp_path / "out" / "digs.csv").exists()
    # Without a design factor there are no digs, and the old list must not stay.
    pitcast(
        "analyze", "run.csv", *flags[:-2], "--out", "out", "--server", service.url, cwd=tmp_path
    )
    assert not (tmp_path / "out" / "digs.csv").exists()


def test_bad_input_exits_with_2_and_other_trouble_with_1(tmp_path, service):
    (tmp_path / "run.csv").write_text(csv_text(changed("depth", None, ["deep", 35])))
    (tmp_path / "typo.toml").write_text('[pipeline]\nmoap = "7 MPa"\n')
    for arguments, status, words in (
        (
            ["analyze", "run.csv", "--date", "2020-01-01", "--out", "o", "--server", service.url],
            2,
            "run.csv, row 3, column 'depth [%]': 'deep' is not a number",
        ),
        (["analyze", "typo.toml", "--out", "o"], 2, "Did you mean 'maop'"),
        (["analyze", "run.csv", "--out", "o"], 2, "one --date for each tally"),
        (["read", "run.csv"], 2, "row 3"),
        (["migrate"], 2, "Set PITCAST_DATABASE_URL"),
        (
            ["serve", "--port", service.port, "--data", tmp_path / "data"],
            1,
            "Choose another with --port",
        ),
        (["serve", "--port", 0, "--data", service.folder / "data"], 1, "already using"),
        (["status", "--server", f"http://127.0.0.1:{free_port()}"], 1, "Is it running?"),
    ):
        done = pitcast(*arguments, cwd=tmp_path)
        assert (done.returncode, words in done.stderr, "Traceback" in done.stderr) == (
            status,
            True,
            False,
        ), done.stderr


def test_submit_status_fetch_and_cancel(tmp_path, service):
    def remote(*arguments):
        return pitcast(*arguments, PITCAST_SERVER=service.url)

    job_id = remote("submit", LINE).stdout.strip()
    assert "Results are in" in remote("fetch", job_id, "--out", tmp_path).stdout
    assert json.loads(remote("status", job_id, "--json").stdout)["status"] == "succeeded"
    assert job_id in remote("status").stdout
    assert "already succeeded" in remote("cancel", job_id).stderr


def test_read_shows_how_a_tally_is_understood(tmp_path):
    (tmp_path / "run.csv").write_text(
        csv_text([*changed("type", None, ["Widget", "ML"]), ["Total"]])
    )
    shown = " ".join(pitcast("read", tmp_path / "run.csv").stdout.split())
    for words in ("headers in row 1", "depth [%] depth %", "corrosion 2", "Widget 1", "6 is text"):
        assert words in shown
    rows = pl.read_csv(pitcast("read", tmp_path / "run.csv", "--csv").stdout.encode())
    assert rows.columns[:10] == [
        "source_row",
        "kind",
        "distance_m",
        "joint",
        "wall_mm",
        "depth_pct",
        "length_mm",
        "width_mm",
        "clock_deg",
        "surface",
    ]
    assert rows["source_row"].to_list() == [2, 3, 4, 5]


def test_a_drafted_manifest_runs_once_it_is_filled_in(tmp_path, service):
    files = [
        ROOT / "examples" / name
        for name in ("line/2024.csv", "thickness/readings.csv", "piping/register.csv")
    ]
    assert pitcast("init", *files, "--out", tmp_path / "line.toml").returncode == 0
    assert (
        "inspections.0.date: must be given"
        in pitcast("analyze", tmp_path / "line.toml", "--out", tmp_path).stderr
    )
    drafted = (tmp_path / "line.toml").read_text()
    (tmp_path / "line.toml").write_text(
        re.sub(r"^# (?!training)(\w+ = )", r"\1", drafted, flags=re.MULTILINE)
    )
    job = service.client.wait(service.client.submit(tmp_path / "line.toml"))
    assert [name for name, each in job.analyses.items() if each["status"] != "succeeded"] == [
        "field"
    ]


@pytest.mark.parametrize(
    ("imported", "absent"),
    [
        (
            "pitcast.methods.burst, pitcast.methods.entropy, pitcast.methods.matching",
            "flask celery sqlalchemy polars httpx",
        ),
        ("pitcast_cli.main", "numpy polars scipy sqlalchemy celery flask"),
        ("pitcast_gateway.app", "scipy.special scipy.stats pitcast_workers"),
    ],
)
def test_imports_stay_light(imported, absent):
    loaded = subprocess.run(
        [sys.executable, "-c", f"import sys, {imported}; print(*sys.modules)"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert set(loaded.stdout.split()).isdisjoint(absent.split())
