"""Rows of the table from which digs and the next inspection are decided."""

from datetime import date

import polars as pl

from pitcast.analyses.integrity.tables import CANDIDATES

INSPECTED = date(2020, 1, 1)


def candidates(*rows):
    """Unless it says otherwise, each is 0.1 m long on a line of 12 m joints, and has no date."""
    filled = [
        {
            "source_row": number,
            "joint": str(int(row["start_m"] // 12 + 1)),
            "offset_m": row["start_m"] % 12,
            "distance_m": row["start_m"],
            "end_m": row["start_m"] + 0.1,
            "clock_deg": 180,
            "depth_pct": 40,
            "erf": 0.8,
            "response": "scheduled" if row.get("due") else "monitored",
            "reason": "why",
            "interacts": False,
            "beyond_strength": False,
            "maop_mpa": 10,
            "head_mpa": 0,
            "due_years": (row["due"] - INSPECTED).days / 365.25 if "due" in row else float("inf"),
        }
        | row
        for number, row in enumerate(rows, 2)
    ]
    return pl.DataFrame(filled, schema=CANDIDATES.schema)
