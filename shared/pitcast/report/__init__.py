"""A result as HTML, a workbook, CSV, dig sheets and map files. Internal."""

REPORT = "report.html"
# The report without its styles and scripts, as a service stores it.
REPORT_BODY = "report.body"
WORKBOOK = "results.xlsx"
SUMMARY = "summary.json"
DIG_SHEETS = "dig-sheets.html"
DIG_RECORDS = "dig-records.xlsx"
# What those two are rendered from, as a service stores it.
DIG_DATA = "digs.json"
GEOJSON = "line.geojson"
KML = "line.kml"
# A summary lists those that it has as `files`.
SITE_FILES = (DIG_SHEETS, DIG_RECORDS, GEOJSON, KML)


def extract_name(table: str, sort: str) -> str:
    return f"{table}.by.{sort}"
