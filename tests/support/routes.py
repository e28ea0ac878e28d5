"""A straight line with welds every 12 m, for tests of where its digs are."""

from tests.support.tallies import PIPELINE

# UTM zone 22 south. The line lies on its central meridian, 51° west.
CRS = "EPSG:31982"
FIRST_NORTHING = 7_200_000


def row(distance_m, event, **more):
    keys = ("depth [%]", "length [mm]", "width [mm]", "clock", "comment", "seam position")
    joint = 10 * (int(distance_m // 12) + 1)
    given = {"distance [m]": distance_m, "type": event, "joint": joint, "wall [mm]": 9.5}
    return given | dict.fromkeys(keys, "") | more


def loss(distance_m, depth_pct, length_mm=30, clock="6:00", **more):
    sizes = {"depth [%]": depth_pct, "length [mm]": length_mm, "width [mm]": 30, "clock": clock}
    return row(distance_m, "Metal Loss", **sizes, **more)


def line_rows(*more, joints=50):
    """Markers at 100 and 400 m, and a valve at 5 m."""
    welds = [row(12.0 * n, "Girth Weld", **{"seam position": "2:00"}) for n in range(joints + 1)]
    marks = [
        row(5.0, "Valve", comment="V1"),
        row(100.0, "AGM", comment="AGM 1"),
        row(400.0, "AGM", comment="AGM 2"),
    ]
    return sorted([*welds, *marks, *more], key=lambda each: each["distance [m]"])


def northwards(rows, easting=500_000.0, scale=1.0, names=("easting", "northing")):
    north = ((FIRST_NORTHING + each["distance [m]"]) * scale for each in rows)
    return [
        each | dict(zip(names, (easting * scale, northing), strict=True))
        for each, northing in zip(rows, north, strict=True)
    ]


def batch(rows, pipeline=None, options=None, **inspection):
    run = {"date": "2020-06-01", "depth_tolerance": "10%", "rows": rows} | inspection
    return {"pipeline": PIPELINE | (pipeline or {}), "inspections": [run], "options": options or {}}
