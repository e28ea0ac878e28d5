"""The calculation behind a dig can be followed with a pocket calculator."""

import html
import math
import re

import pytest

from tests.support.lines import judge, loss

CLUSTER = [loss(60, 150), loss(35, 900, at_m=5.17), loss(65, 90, at_m=5.3), loss(10, 10, at_m=6.1)]
ROW = re.compile("<tr>" + "<td[^>]*>(?:<b>)?([^<]*)(?:</b>)?</td>" * 4 + "</tr>")


def evaluated(numbers):
    for sign, python in {"·": "*", "−": "-", "²": "**2", "√": "sqrt", "[": "(", "]": ")"}.items():
        numbers = numbers.replace(sign, python)
    return eval(numbers, {"sqrt": math.sqrt, "exp": math.exp})


@pytest.mark.parametrize("units", ["metric", "us"])
@pytest.mark.parametrize("method", ["b31g", "modified_b31g", "dnv", "pcorrc", "shell92"])
@pytest.mark.parametrize("rows", [CLUSTER, [loss(60, 400)]], ids=["cluster", "single"])
def test_each_step_follows_from_its_numbers_and_ends_in_the_digs_erf(tmp_path, rows, method, units):
    found = judge(rows, {"burst_method": method, "units": units, "add_tolerance": True})
    found.result.save(tmp_path)
    report = (tmp_path / "report.html").read_text()
    steps = [each for each in ROW.findall(report) if " = " in each[1]]
    for name, _, numbers, result in steps:
        value = evaluated(html.unescape(numbers))
        assert value == pytest.approx(float(result.split()[0]), rel=1e-3), name
    assert steps[-1][0] == "Estimated repair factor"
    assert float(steps[-1][3]) == pytest.approx(found.digs[0]["erf"], rel=1e-3)
    assert (steps[0][0] == "Area lost") == found.tables["clusters"]["interacts"].any()
