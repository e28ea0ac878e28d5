"""Every remedy that a message gives in the manifest's words, as the pages word it."""

import ast
import re

import pytest
from playwright.sync_api import expect

from pitcast.tally.survey import READERS, survey
from tests.conftest import ROOT
from tests.e2e.test_browser import page, window
from tests.support.tallies import csv_text

__all__ = ["page", "window"]
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("browser")]

OF_THE_MANIFEST = re.compile(
    r"""\w = ["{[]|\w = true|\[pipeline\]|[Tt]he manifest|\bpipeline\.[a-z]|with --\w"""
)
# This part of a message is itself a key.
FILLED = {"key": "maop"}
LABELS_OF_CARDS = """async (tables) => {
  const { TableCard } = await import("/static/table_card.js");
  const cards = tables.map((table) => new TableCard({ name: "any.csv" }, table));
  const fields = cards.flatMap((card) => [...card.node.querySelectorAll(".field")]);
  return fields.map((field) => field.firstChild.data);
}"""


def messages():
    """The text of each string in the readers and the analyses, with `x` for what is filled in."""
    for folder in ("tally", "analyses", "engine", "text.py"):
        top = ROOT / "shared" / "pitcast" / folder
        for path in top.rglob("*.py") if top.is_dir() else [top]:
            passed = set()
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if node in passed:
                    continue
                is_about = isinstance(node, ast.Call) and ast.unparse(node.func) == "key"
                if is_about or (
                    isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
                ):
                    passed.update(ast.walk(node))
                elif isinstance(node, ast.JoinedStr):
                    passed.update(node.values)
                    yield "".join(
                        part.value
                        if isinstance(part, ast.Constant)
                        else FILLED.get(ast.unparse(part.value), "x")
                        for part in node.values
                    )
                elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                    yield node.value


def for_page(page, texts):
    script = "async (texts) => texts.map((await import('/static/wording.js')).forPage)"
    return page.evaluate(script, texts)


def card_of(page, service, path, rows):
    path.write_text(csv_text(rows))
    page.goto(f"{service.url}/new")
    page.set_input_files("#files", path)
    return page.locator("div.card", has_text=path.name)


def test_every_remedy_names_a_control_that_a_card_has(page, service, tmp_path):
    (file := tmp_path / "any.csv").write_text("distance [ft],depth [%]\n100,30\n")
    tables = [survey(file, kind=kind)[0] for kind in ("tally", *READERS)]
    page.goto(f"{service.url}/new")
    labels = set(page.evaluate(LABELS_OF_CARDS, tables))
    # Backticks are the manual's, and a pair without its key is filled into another message.
    whole = (text.replace("{ x }", '{ depth = "..." }') for text in messages() if "`" not in text)
    found = sorted({text for text in whole if OF_THE_MANIFEST.search(text) and " " in text})
    found.remove('x = "..."')
    assert len(found) > 60
    worded = for_page(page, found)
    assert [text for text in worded if OF_THE_MANIFEST.search(text) or "undefined" in text] == []
    corrections = (text for text in worded if "Correct how it is read" in text)
    named = {name for text in corrections for name in re.findall(r"“([^”]+)” (?:to|\()", text)}
    assert named - labels <= {"x", "Correct how it is read", "Wall, if the tally has none"}


def test_the_users_words_are_kept(page, service):
    page.goto(service.url)
    said = 'pipeline.csv: took \'wall_thickness\'. If not, set columns = { wall = "t ["] }, x" }.'
    assert for_page(page, [said]) == [
        "pipeline.csv: took 'wall_thickness'. If not, set “wall” to “t [\"] }, x” under "
        "“Correct how it is read”."
    ]


def test_the_named_control_mends_the_file(page, service, tmp_path):
    rows = [
        ["point", "date", "thickness [in]"],
        ["A", "01/02/2020", 0.3],
        ["A", "03/04/2022", 0.29],
    ]
    card = card_of(page, service, tmp_path / "points.csv", rows)
    expect(card.locator(".problem")).to_contain_text("set “date order” to “day first” or")
    card.get_by_label("date order").select_option("day first")
    expect(card.locator("table")).to_contain_text("2020-02-01")

    rows = [["joint", "offset [ft]", "depth [%]", "wall [in]"], [1, 3, 30, 0.3], [2, 5, 40, 0.3]]
    card = card_of(page, service, tmp_path / "joints.csv", rows)
    expect(card.locator(".problem")).to_contain_text("set “usual joint length”")
    card.get_by_label("usual joint length").fill("40 ft")
    page.keyboard.press("Enter")
    expect(card.locator("table")).to_contain_text("distance, ft")
    expect(card.locator("tr").last.locator("td").nth(1)).to_have_text("45")
