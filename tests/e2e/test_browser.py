"""The pages and the report in a real browser."""

import contextlib
import os
import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.conftest import ROOT, started, unavailable
from tests.support import network
from tests.support.servers import free_port
from tests.support.tallies import changed, csv_text
from tests.support.warm import WarmService, pitcast

EXAMPLES = ROOT / "examples"
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
]
expect.set_options(timeout=120_000)
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("browser")]


@pytest.fixture(scope="module")
def window():
    """A tab costs Chromium far less than a window, which a blank tab keeps open."""
    program = (
        os.environ.get("CHROMIUM")
        or shutil.which("chromium")
        or unavailable("Chromium is not installed")
    )
    with sync_playwright() as playwright:
        context = playwright.chromium.launch(executable_path=program, args=QUIET).new_context(
            ignore_https_errors=True
        )
        context.new_page()
        yield context


@pytest.fixture
def page(window):
    """Fails the test on a console error, other than a refusal that it expects, or an outside
    request."""
    window.clear_cookies()
    page = window.new_page()
    page.set_default_timeout(120_000)
    page.trouble = []
    page.on(
        "console", lambda message: message.type == "error" and page.trouble.append(message.text)
    )
    page.on("pageerror", lambda error: page.trouble.append(str(error)))
    page.on(
        "request",
        lambda request: (
            request.url.startswith(
                ("http://127.0.0.1:", "https://127.0.0.1:", "file:", "data:", "blob:")
            )
            or page.trouble.append(request.url)
        ),
    )
    yield page
    page.close()
    assert page.trouble == []


def drawn(page):
    expect(page.locator("body")).to_have_attribute("data-drawn", "true")
    return page.locator(".plot .main-svg:first-child").count()


def without_plots(page):
    """Drawing a job's page takes seconds, and the first test does that."""
    stub = "window.Plotly = { newPlot(plot) { plot.on = () => {}; }, toImage: () => 'data:,' };"
    page.route(
        "**/plotly.min.js", lambda route: route.fulfill(body=stub, content_type="text/javascript")
    )


def upload(page, year):
    page.set_input_files("#files", EXAMPLES / "line" / f"{year}.csv")
    card = page.locator(".card", has_text=f"{year}.csv").last
    card.get_by_label("Date of the run").fill(f"{year}-06-01")
    card.get_by_label("Depth tolerance").fill("10%")


def link(page, name):
    page.get_by_role("link", name=name, exact=True).last.click()


def test_from_upload_to_the_ditch_and_back(page, service):
    page.goto(f"{service.url}/new")
    for year in (2012, 2018):
        upload(page, year)
    for label, value in {
        "Outside diameter": "610 mm",
        "Steel grade": "X60",
        "MAOP": "9 MPa",
        "Design factor": "0.72",
        "Commissioned": "1980-01-01",
    }.items():
        page.get_by_label(label, exact=True).fill(value)
    page.locator("[name='pipeline.name']").fill("North <i>line")
    page.get_by_role("button", name="Analyse").click()
    expect(page.locator(".verdict")).to_contain_text("not fit for 9.00 MPa")
    link(page, "← North <i>line")
    home, dig = page.url, page.locator("tr", has=page.get_by_role("link", name="Dig 1", exact=True))
    expect(dig).to_contain_text("overdue")
    count = page.locator(".tag.overdue, .tag.open").count()

    link(page, "Dig 1")
    link(page, "Its sheet")
    assert page.pdf().count(b"/Type /Page\n") == 1
    page.go_back()
    page.get_by_label("Day of the dig").fill("2018-07-02")
    page.get_by_label("One action for all").select_option("cut_out")
    page.get_by_role("button", name="Save the findings").click()
    expect(dig).to_contain_text("done")
    assert page.locator(".tag.overdue, .tag.open").count() == count - 1

    link(page, "Dig 2")
    link(page, "Its joint")
    expect(page.locator("#joint .point").first).to_be_visible()
    match = page.locator("#matches tbody tr").first
    earlier_row, later_row = map(int, re.findall(r"row (\d+)", match.inner_text()))
    match.get_by_role("button", name="Break").click()
    expect(page.locator("#changed")).to_be_visible()

    page.goto(home)
    link(page, "Add an inspection")
    upload(page, 2024)
    page.get_by_role("button", name="Analyse").click()
    expect(page.locator(".verdict")).to_contain_text("2024-06-01")
    job, pair = (
        page.url.rpartition("/")[2],
        ["later_inspection=2018-06-01", f"later_row={later_row}"],
    )
    assert earlier_row not in [
        m["earlier_row"] for m in service.client.rows(job, "matches", filters=pair)
    ]

    link(page, "Features")
    expect(page.locator("#shown")).to_contain_text("of 2,000")
    page.get_by_label("Depth from").fill("70")
    # The answer replaces the headings, and a click at that moment would be lost.
    expect(page.locator("#shown")).not_to_contain_text("of 2,000")
    page.locator("#features").get_by_role("button", name="Depth, %").click()
    expect(page.locator("#features tbody tr").first.locator("td").nth(4)).to_have_text("86")
    shown = page.locator("#shown").inner_text()
    page.locator("#features tbody a").first.click()
    expect(page.locator("#calculation")).to_contain_text("ERF = MAOP/Ps")
    page.go_back()
    expect(page.locator("#shown")).to_have_text(shown)
    expect(page.get_by_label("Depth from")).to_have_value("70")
    assert drawn(page) == 3
    point = page.locator(".plot").first.locator(".scatterlayer .point").last
    point.scroll_into_view_if_needed()
    point.click(force=True)
    expect(page.locator("#defects .chosen")).to_have_count(1)

    page.goto(f"{home}/assessments")
    page.get_by_role("button", name="Compare the two").click()
    expect(page.locator("#inputs")).to_contain_text("2024.csv")
    expect(page.locator("#inputs")).to_contain_text("not the same")
    expect(page.locator("#digs .tag.new").first).to_be_visible()


def test_a_dropped_manifest_becomes_a_line_whose_values_can_be_changed_on_a_phone(
    page, service, tmp_path
):
    (tmp_path / "run.csv").write_text(csv_text(changed("depth")))
    (tmp_path / "Spur.toml").write_text(
        "[pipeline]\noutside_diameter = '610 mm'\ngrade = 'X60'\nmaop = '7 MPa'\n"
        "[[inspections]]\nfile = 'data/run.csv'\ndate = 2020-01-01\n"
    )
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(f"{service.url}/new")
    page.set_input_files("#files", tmp_path / "Spur.toml")
    page.get_by_role("button", name="Analyse").click()
    expect(page.locator(".card")).to_contain_text("It names data/run.csv")
    page.set_input_files("#files", tmp_path / "run.csv")
    page.get_by_role("button", name="Analyse").click()
    expect(page.locator(".findings")).to_contain_text("made no plan")
    link(page, "Values")
    page.locator("[name='pipeline.design_factor']").fill("0.72")
    page.get_by_role("button", name="Add a section").click()
    for key, value in {"start": "10 m", "end": "5 m", "maop": "5 MPa"}.items():
        page.locator(f"[name='sections.0.{key}']").fill(value)
    page.get_by_role("button", name="Save and assess").click()
    expect(page.locator(".field:has([name='sections.0.end'])")).to_contain_text("after the start")
    assert "422" in page.trouble.pop()
    page.locator("[name='sections.0.end']").fill("20 m")
    page.get_by_role("button", name="Save and assess").click()
    expect(page.locator(".verdict")).to_contain_text("5.00 MPa to 7.00 MPa")
    link(page, "Lines")
    expect(page.get_by_role("link", name="Spur")).to_be_visible()
    assert page.locator("html").evaluate("root => root.scrollWidth") <= 390


def test_a_table_of_sections_and_the_lines_facts_reach_the_job(page, service, tmp_path):
    (tmp_path / "run.csv").write_text(csv_text(changed("depth")))
    (tmp_path / "parts.csv").write_text("Name,From [m],To [m],MAOP [bar]\nTown,10,20,50\n")
    page.goto(f"{service.url}/new")
    page.get_by_label("Keep it as a line").uncheck()
    page.set_input_files("#files", [tmp_path / "run.csv", tmp_path / "parts.csv"])
    expect(page.locator(".card", has_text="parts.csv").last).to_contain_text("MAOP [bar] maop")
    page.get_by_label("Date of the run").fill("2020-01-01")
    values = {
        "outside_diameter": "610 mm",
        "grade": "X60",
        "maop": "7 MPa",
        "design_factor": "0.72",
    }
    for key, value in values.items():
        page.locator(f"[name='pipeline.{key}']").fill(value)
    choices = {"service": "gas", "location_class": "2", "high_consequence": "true", "seam": "dsaw"}
    for key, value in choices.items():
        page.locator(f"[name='pipeline.{key}']").select_option(value)
    page.get_by_role("button", name="Analyse").click()
    expect(page.locator(".verdict")).to_contain_text("its sections, 5.00 MPa to 7.00 MPa")
    line = service.client.results(page.url.rsplit("/", 1)[1])["parameters"]["pipeline"]
    assert [line[key] for key in choices] == ["gas", 2, True, "dsaw"]


def test_what_a_file_states_fills_empty_fields_until_it_is_removed(page, service, tmp_path):
    titles = (
        "Run date: 6 May 2024\nPipe size: NPS 12\nMAOP: 70 barg\nGrade: X52\nProduct: crude oil\n"
    )
    (tmp_path / "run.csv").write_text(titles + csv_text(changed("depth")))
    (tmp_path / "old.csv").write_text("MAOP: 80 bar\n" + csv_text(changed("depth")))
    page.goto(f"{service.url}/new")
    diameter, grade, maop = (
        page.get_by_label(label, exact=True)
        for label in ("Outside diameter", "Steel grade", "MAOP")
    )
    grade.fill("X60")
    page.set_input_files("#files", tmp_path / "run.csv")
    expect(maop).to_have_value("70 bar")
    expect(diameter).to_have_value("12.75 in")
    expect(grade).to_have_value("X60")
    expect(page.get_by_label("Date of the run")).to_have_value("2024-05-06")
    expect(page.locator("#batch")).to_contain_text("From run.csv, row 3: confirm it.")
    page.set_input_files("#files", tmp_path / "old.csv")
    expect(maop).to_have_value("")
    expect(page.locator("#batch")).to_contain_text("disagree: 80 bar in old.csv, row 1")
    page.get_by_role("button", name="Remove").first.click()
    expect(maop).to_have_value("80 bar")
    expect(diameter).to_have_value("")
    expect(grade).to_have_value("X60")


def test_years_in_one_table_and_a_list_of_joints_become_two_inspections(page, service, tmp_path):
    rows = [["Run date", "Distance [m]", "Type", "Depth [%]", "Length [mm]"]]
    rows += [[day, at, "ML", 20, 40] for day in ("2018-05-02", "2024-06-03") for at in (5, 15)]
    (tmp_path / "all.csv").write_text(csv_text(rows))
    (tmp_path / "joints.csv").write_text("Joint,Distance [m],WT [mm]\n1,0,8\n2,12,7\n3,24,8\n")
    page.goto(f"{service.url}/new")
    page.get_by_label("Keep it as a line").uncheck()
    page.set_input_files("#files", [tmp_path / "all.csv", tmp_path / "joints.csv"])
    expect(page.get_by_label("Date of the run")).to_have_count(2)
    expect(page.get_by_label("Date of the run").last).to_have_value("2024-06-03")
    page.get_by_label("Belongs to").select_option(label="all.csv, 2024")
    page.locator("[name='pipeline.wall_thickness']").fill("9 mm")
    page.locator("button.primary").click()
    page.wait_for_url("**/jobs/*")
    runs = service.client.results(service.wait(page.url.rpartition("/")[2]), "ingest")
    assert [(run["rows"], len(run["parts"])) for run in runs["inspections"]] == [(2, 0), (5, 1)]


def test_a_file_is_corrected_and_an_error_appears_beside_its_field(page, service, tmp_path):
    (tmp_path / "run.csv").write_text(csv_text(changed("depth", "Diepte")))
    page.goto(f"{service.url}/new")
    page.get_by_label("Keep it as a line").uncheck()
    page.set_input_files("#files", tmp_path / "run.csv")
    expect(page.locator(".card .problem")).to_contain_text("no column for depth")
    page.get_by_label("Column of depth", exact=True).select_option("Diepte")
    page.get_by_label("Unit of depth", exact=True).select_option("%")
    expect(page.locator(".card")).to_contain_text("2 corrosion")
    page.get_by_label("Date of the run").fill("2020-01-01")
    page.locator("[name='pipeline.maop']").fill("7")
    page.get_by_role("button", name="Analyse").click()
    expect(page.locator(".field:has([name='pipeline.maop'])")).to_contain_text(
        "needs one of these units"
    )
    expect(page.get_by_label("Date of the run")).to_have_value("2020-01-01")
    assert "422" in page.trouble.pop()
    page.locator("[name='pipeline.maop']").fill("7 MPa")
    page.get_by_role("button", name="Analyse").click()
    expect(page.locator(".findings")).to_contain_text("2 metal-loss defects")


def test_signing_in_the_example_running_again_and_the_list_of_jobs(page, tmp_path):
    key = pitcast("keys", "create", "--data", tmp_path / "data").stdout.strip()
    without_plots(page)
    with WarmService(tmp_path) as service:
        service.serve("--workers", 1)
        page.goto(service.url)
        page.get_by_label("API key").fill(key)
        page.get_by_role("button", name="Sign in").click()
        page.get_by_role("button", name="Run the example").click()
        expect(page.locator(".verdict")).to_contain_text("8.00 MPa")
        page.get_by_text("Run again", exact=True).click()
        page.locator("[name='pipeline.maop']").fill("3 MPa")
        page.get_by_role("button", name="Run", exact=True).click()
        expect(page.locator(".verdict")).to_contain_text("3.00 MPa")
        page.get_by_role("link", name="Jobs").click()
        expect(page.locator(".card .not_fit")).to_have_count(2)
        page.get_by_role("link", name="API").click()
        expect(page.get_by_text("Submit a batch", exact=True)).to_be_visible()


@pytest.mark.parametrize(("kind", "plots"), [("line", 12), ("thickness", 5), ("piping", 2)])
def test_the_report_works_as_a_file_and_fits_a_phone(page, service, tmp_path, kind, plots):
    service.client.fetch(service.run(EXAMPLES / kind / f"{kind}.toml"), tmp_path)
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto((tmp_path / "report.html").as_uri())
    assert drawn(page) == plots
    assert page.locator("html").evaluate("root => root.scrollWidth") <= 390


def test_the_pages_work_under_a_proxys_prefix(page, tmp_path):
    key, port = "a-key-for-this-test-alone-0123456789", free_port()
    root, asked = f"https://127.0.0.1:{port}/pitcast", []
    pitcast(
        "keys", "create", "--from-environment", "--data", tmp_path / "data", PITCAST_API_KEY=key
    )
    with contextlib.ExitStack() as stack:
        service = stack.enter_context(WarmService(tmp_path, PITCAST_TRUSTED_PROXIES="127.0.0.1"))
        service.serve("--workers", 1)
        started(lambda: stack.enter_context(network.site(tmp_path, service, port)))
        without_plots(page)
        page.on("request", lambda request: asked.append(request.url))

        def note_links():
            asked.extend(
                page.eval_on_selector_all("a, form[action]", "e => e.map(x => x.href ?? x.action)")
            )

        page.goto(f"{root}/")
        page.locator("[name=key]").fill(key)
        page.keyboard.press("Enter")
        page.get_by_role("button", name="Run the example").click()
        link(page, "Features")
        expect(page.locator("#features a[href*=defects]").first).to_be_visible()
        note_links()
        page.locator("#features a[href*=defects]").first.click()
        page.wait_for_url("**/defects/*")
        note_links()
        for name in ("Its joint", "Lines", "Digs", "Dig 1", "Values"):
            link(page, name)
            note_links()
        page.get_by_role("link", name="Jobs").click()
        expect(page.locator(".card")).to_contain_text("not fit")
        note_links()
        page.get_by_role("link", name="API").click()
        expect(page.locator("#api")).to_contain_text("Poll a job")
    assert [url for url in asked if url.startswith("http") and not url.startswith(root)] == []
