"""The compose file's own commands, run as processes against a real Redis and PostgreSQL."""

import json
import shutil
import subprocess
import sys

import polars as pl
import yaml

from pitcast import Client
from pitcast.engine import QUEUES
from pitcast.manifest.parsing import read_manifest
from pitcast.simulate import simulate_line
from tests.conftest import ROOT, unavailable
from tests.support.services import Deployment, assert_same_files, pitcast
from tests.support.warm import WarmDeployment

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
KEY = "a-key-for-this-test-alone-0123456789"


def test_the_compose_file_is_valid_and_keeps_its_promises():
    subprocess.run(
        [
            sys.executable,
            "-m",
            "check_jsonschema",
            "--builtin-schema",
            "vendor.compose-spec",
            ROOT / "docker-compose.yml",
        ],
        check=True,
    )
    assert [name for name, service in COMPOSE.items() if "ports" in service] == ["proxy"]
    assert COMPOSE["proxy"]["ports"] == ["${PITCAST_PORTS:-127.0.0.1:8000}:8080"]
    assert [
        service["command"] for service in COMPOSE.values() if "worker" in service.get("command", ())
    ] == [["worker", queue] for queue in QUEUES]
    assert all(
        "healthcheck" in service
        for name, service in COMPOSE.items()
        if name not in ("migrate", "first-key")
    )
    assert not any("container_name" in service for service in COMPOSE.values())
    secrets = [
        value
        for service in COMPOSE.values()
        for name, value in service.get("environment", {}).items()
        if "PASSWORD" in name or name.endswith("KEY")
    ]
    assert len(secrets) >= 2
    assert all(":?" in value for value in secrets)
    assert "\nUSER pitcast" in (ROOT / "infra" / "Dockerfile").read_text()


def test_a_batch_posted_with_curl_gives_the_embedded_modes_tables(
    tmp_path, postgres, broker, data, service, us_24in
):
    curl = shutil.which("curl") or unavailable("curl is not installed")
    with (
        Deployment(tmp_path, postgres, broker, migrated=False) as deployed,
        Client(deployed.url, api_key=KEY) as client,
    ):
        for step in ("migrate", "first-key"):
            assert (
                pitcast(
                    *COMPOSE[step]["command"], **deployed.settings, PITCAST_API_KEY=KEY
                ).returncode
                == 0
            )
        for queue in QUEUES:
            deployed.start(*COMPOSE[queue]["command"])
        # The later options win, and keep the test on loopback.
        deployed.start(
            *COMPOSE["gateway"]["command"], "--host", "127.0.0.1", "--port", deployed.port
        )
        deployed.wait_for_workers()
        assert (
            pitcast(*COMPOSE["growth"]["healthcheck"]["test"][2:], **deployed.settings).returncode
            == 0
        )
        form = ["-F", "manifest=@line.toml", "-F", "files=@ILIDataV2.xlsx"]
        posted = subprocess.run(
            [
                curl,
                "-sS",
                "--noproxy",
                "*",
                "-H",
                f"Authorization: Bearer {KEY}",
                *form,
                f"{deployed.url}/api/v1/batches",
            ],
            cwd=data / "us-24in",
            capture_output=True,
            check=True,
        )
        job = client.wait(json.loads(posted.stdout)["id"])
        assert_same_files(
            client.fetch(job, tmp_path / "deployed"),
            service.client.fetch(us_24in, tmp_path / "embedded"),
        )


def test_results_do_not_depend_on_shards_or_workers(tmp_path, postgres, broker, service):
    """The line is so crowded that clusters and digs lie across the edges of shards."""
    shard_rows = 98
    manifest = read_manifest(
        simulate_line(defects=700, defects_per_joint=300, faults=False).write(tmp_path)
    )
    manifest["pipeline"]["maop"] = "9.5 MPa"
    whole = service.run(manifest, tmp_path)
    features = service.client.table(whole, "features").with_row_index()
    for group in ("cluster", "dig"):
        shards = (
            features.drop_nulls(group)
            .group_by(group)
            .agg((pl.col("index") // shard_rows).n_unique())
        )
        assert shards["index"].max() > 1
    with WarmDeployment(tmp_path, postgres, broker, PITCAST_SHARD_ROWS=shard_rows) as deployed:
        deployed.start("worker", "--processes", 3)
        deployed.gateway()
        cut = deployed.run(manifest, tmp_path)
        assert_same_files(
            deployed.client.fetch(cut, tmp_path / "cut"),
            service.client.fetch(whole, tmp_path / "whole"),
        )
        for query in (
            {"sort": "-erf"},
            {"offset": 90},
            {"sort": "width_mm", "filters": ["depth_pct>30"]},
        ):
            assert deployed.client.rows(cut, "features", **query) == service.client.rows(
                whole, "features", **query
            )
        assert deployed.client.table(cut, "features").equals(features.drop("index"))
