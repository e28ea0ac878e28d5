"""Dig sheets and map files through the service."""

import pitcast
from tests.support.routes import CRS, batch, line_rows, loss, northwards

ROWS = line_rows(loss(131.5, 90), loss(450.0, 82))
NAMES = ["dig-sheets.html", "dig-records.xlsx", "line.geojson", "line.kml"]


def test_the_service_gives_the_files_that_a_result_saves(service, tmp_path):
    manifest = batch(northwards(ROWS), {"crs": CRS})
    job = service.client.wait(service.client.submit(manifest))
    service.client.fetch(job, tmp_path / "served")
    pitcast.analyze(manifest).save(tmp_path / "own")
    assert service.client.results(job)["files"] == NAMES
    for name in set(NAMES) - {"dig-records.xlsx"}:
        assert (tmp_path / "served" / name).read_bytes() == (tmp_path / "own" / name).read_bytes()

    api = f"/api/v1/jobs/{job.id}"
    page = service.http.get(f"{api}/dig-sheets.html?dig=2")
    assert ('id="dig-1"' in page.text, 'id="dig-2"' in page.text) == (False, True)
    assert "default-src 'none'" in page.headers["Content-Security-Policy"]
    asked = (service.http.get(f"{api}/dig-records.xlsx?dig={dig}") for dig in (2, 3, 0))
    assert [each.status_code for each in asked] == [200, 404, 422]


def test_a_job_without_digs_or_coordinates_says_what_a_file_needs(service):
    job = service.client.wait(service.client.submit(batch(ROWS, {"design_factor": None})))
    assert service.client.results(job)["files"] == []
    for name in NAMES:
        answer = service.http.get(f"/api/v1/jobs/{job.id}/{name}")
        assert answer.status_code == 404
        assert "which needs" in answer.json()["detail"]
