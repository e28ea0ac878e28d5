"""A result as HTML, a workbook and CSV. Internal."""

REPORT = "report.html"
# The report without its styles and scripts, as a service stores it.
REPORT_BODY = "report.body"
WORKBOOK = "results.xlsx"
SUMMARY = "summary.json"


def extract_name(table: str, sort: str) -> str:
    return f"{table}.by.{sort}"
