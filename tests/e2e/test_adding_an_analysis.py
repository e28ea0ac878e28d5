"""The manual's steps for adding an analysis, followed on a copy of the library."""

import json
import re
import shutil
import subprocess
import sys

import polars as pl

from tests.conftest import ROOT
from tests.support.services import clean_environment, pitcast
from tests.support.tallies import inline_batch


def test_both_runners_run_the_manuals_toy_analysis(tmp_path):
    """Half of 1.71 × 40 × 32 mm and of 3.325 × 120 × 64 mm is 1,094.4 and 12,768 mm³."""
    library = tmp_path / "shared"
    shutil.copytree(ROOT / "shared", library)
    for folder in ("docs", "infra"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    manual = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    path, code = re.search(r"This is `(\S+)`:\n\n```python\n(.*?)```", manual, re.DOTALL).groups()
    (tmp_path / path).write_text(code, encoding="utf-8")
    registry = library / "pitcast" / "analyses" / "registry.py"
    registry.write_text(registry.read_text().replace('"piping",', '"piping", "volume",'))

    batch = inline_batch(options={"analyses": ["volume"], "fullness": 0.5})
    (tmp_path / "line.json").write_text(json.dumps(batch))
    for out, flags in (("own", []), ("served", ["--workers", 1])):
        arguments = "analyze", "line.json", "--out", out, *flags
        done = pitcast(*arguments, cwd=tmp_path, PYTHONPATH=library, PITCAST_SHARD_ROWS=1)
        assert "The line has lost 13,862 mm³" in done.stdout, done.stderr
        assert pl.read_csv(tmp_path / out / "features.csv")["lost_mm3"].to_list() == [1094.4, 12768]
        assert pl.read_csv(tmp_path / out / "largest_losses.csv")["source_row"].to_list() == [5, 3]

    environment = clean_environment(PYTHONPATH=library)
    subprocess.run(
        [sys.executable, "-m", "infra.reference"], cwd=tmp_path, env=environment, check=True
    )
    for page, name in (("glossary", "`lost_mm3`"), ("manifest", "`fullness`")):
        assert name in (tmp_path / "docs" / f"{page}.md").read_text(encoding="utf-8")
