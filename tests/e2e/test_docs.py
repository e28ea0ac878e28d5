"""The manual's commands run, and it names every key, setting and column."""

import dataclasses
import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

from infra import reference
from pitcast.catalog import GRAPH
from pitcast.service.settings import Settings
from tests.conftest import ROOT, unavailable
from tests.support.services import clean_environment

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BIN = Path(sys.executable).parent


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", text(page), re.MULTILINE | re.DOTALL)


def named(markdown):
    return set(re.findall(r"`(\w+)`", markdown))


@pytest.fixture
def shell(tmp_path):
    """Runs a script in a folder that has what a checkout has for a user."""
    for program in ("bash", "make", "curl"):
        if not shutil.which(program):
            unavailable(f"{program} is not installed")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    shutil.copy(ROOT / "Makefile", tmp_path)

    def run(script, program="bash"):
        flags = "-ec" if program == "bash" else "-c"
        environment = clean_environment(PATH=f"{BIN}{os.pathsep}{os.environ['PATH']}")
        done = subprocess.run(
            [program, flags, script], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, script + done.stderr
        return done.stdout

    return run


def test_the_readmes_demo(shell, tmp_path):
    """`make test` is what runs this, and it has done the installing."""
    scripts = [code for language, code in blocks("README.md") if language == "sh"]
    assert scripts[:2] == ["make demo\nmake test\n", "pitcast serve\n"]
    assert "Inspect again" in shell(f"make demo BIN='{BIN}' --old-file=.venv/installed")
    assert (tmp_path / "results" / "report.html").is_file()


def test_the_readmes_batch_is_posted_and_polled(shell, service):
    [script] = [code for _, code in blocks("README.md") if "curl" in code]
    assert shell(script.replace("http://127.0.0.1:8000", service.url)).startswith("dig,start_m,")


def test_the_tutorial(shell, tmp_path):
    for language, code in blocks("docs/tutorial.md"):
        if language == "toml":
            assert (tmp_path / "line.toml").is_file()
            (tmp_path / "line.toml").write_text(code)
        else:
            shell(code)
    usual, cautious = (pl.read_csv(tmp_path / out / "digs.csv") for out in ("results", "cautious"))
    assert 0 < usual["defects"].sum() < cautious["defects"].sum()
    assert all((tmp_path / out / f"{out}.csv").is_file() for out in ("thickness", "piping"))


def test_the_librarys_examples(shell, tmp_path):
    printed = shell("\n".join(code for _, code in blocks("docs/library.md")), sys.executable)
    assert printed.split()[:2] == ["not_fit", "immediate"]
    assert (tmp_path / "results" / "report.html").is_file()


def test_the_apis_examples(shell, service, tmp_path):
    printed = [
        shell(
            code.replace("http://127.0.0.1:8000", service.url),
            sys.executable if language == "python" else "bash",
        )
        for language, code in blocks("docs/api.md")
    ]
    assert "the line is" in printed[0]
    assert "batch_id" in printed[1]
    assert (tmp_path / "at-7-mpa" / "digs.csv").is_file()


def test_the_example_of_a_line(shell, service, tmp_path):
    [(_, code)] = blocks("docs/lines.md")
    printed = shell(code.replace("http://127.0.0.1:8000", service.url), sys.executable)
    assert "same" in printed
    assert (tmp_path / "sheets" / "dig-sheets.html").is_file()


@pytest.mark.parametrize(
    "page", sorted((ROOT / "docs" / "methods").glob("*.md")), ids=lambda p: p.stem
)
def test_the_methods_examples(page):
    failed, tried = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert tried
    assert not failed


def test_every_link_leads_somewhere():
    for page in PAGES:
        for path, _, anchor in (
            link.partition("#") for link in re.findall(r"\]\((?!http)([^)]+)\)", text(page))
        ):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            if anchor:
                titles = re.findall(r"^#+ (.*)", text(target), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in titles]
                assert anchor in slugs, (page, anchor)


def test_every_setting_is_described():
    settings = {f"PITCAST_{field.name.upper()}" for field in dataclasses.fields(Settings)}
    assert not settings - named(text("docs/deployment.md"))


@pytest.mark.parametrize("page", ["docs/glossary.md", "docs/manifest.md"])
def test_the_reference_tables_are_those_of_the_declarations(page):
    assert text(page) == reference.current(text(page)), "run 'make docs'"


def test_every_section_of_the_manifest_has_its_table():
    blocks = set(re.findall(r"<!-- generated: (\w+)", text("docs/manifest.md")))
    assert blocks >= {field.name for field in dataclasses.fields(GRAPH.form.model)}
