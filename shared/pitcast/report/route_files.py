"""The route with its digs, markers and valves, as GeoJSON and as KML."""

import html
import json
import re
from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import polars as pl

from pitcast.analyses.answer import display
from pitcast.analyses.ingest import LANDMARKS, ROUTE, Ingest
from pitcast.analyses.integrity import DIGS
from pitcast.display import Display
from pitcast.engine.job_result import JobResult
from pitcast.engine.tables import Frame, Row
from pitcast.report.user_text import printable

# Alpha, blue, green, red.
_COLOURS = {
    "route": "ffb27200",
    "immediate": "ff005ed5",
    "scheduled": "ff009fe6",
    "marker": "ffffffff",
    "valve": "ff739e00",
}


def placed_digs(result: JobResult) -> Frame:
    return (result.table(DIGS) if result.has(DIGS) else DIGS.empty()).drop_nulls("latitude")


def placed_landmarks(result: JobResult) -> Frame:
    latest = result.manifest.inspections[-1].label
    return result.table(LANDMARKS).filter(inspection=latest).drop_nulls("latitude")


def caveats(result: JobResult) -> Iterator[str]:
    if doubt := result[Ingest].inspections[-1].route_doubt:
        yield f"{doubt}. Do not go by them."
    if result.has(DIGS) and (unplaced := result.table(DIGS, "latitude")["latitude"].null_count()):
        yield f"Digs beyond the surveyed points are not shown: {unplaced:,}."


def geojson(result: JobResult) -> bytes:
    """RFC 7946. Properties are the tables' columns, in their units."""

    def feature(kind: str, coordinates: object, properties: Row) -> Row:
        geometry = {"type": kind, "coordinates": coordinates}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    pieces = _pieces(result)
    about = {"kind": "route", "name": result.manifest.pipeline.name, "notes": list(caveats(result))}
    features = []
    if len(pieces) == 1:
        features.append(feature("LineString", pieces[0], about))
    elif pieces:
        features.append(feature("MultiLineString", pieces, about))
    for rows in (placed_digs(result).with_columns(kind=pl.lit("dig")), placed_landmarks(result)):
        features += [
            feature("Point", [row["longitude"], row["latitude"]], row) for row in rows.to_dicts()
        ]
    collection = {"type": "FeatureCollection", "features": features}
    return json.dumps(collection, ensure_ascii=False, separators=(",", ":"), default=str).encode()


def kml(result: JobResult) -> bytes:
    show, root = display(result), Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    title = result.manifest.pipeline.name or "Pipeline"
    document = _named(root, "Document", title, list(caveats(result)))
    for name, colour in _COLOURS.items():
        style = SubElement(document, "Style", id=name)
        drawn = _add(style, "LineStyle" if name == "route" else "IconStyle")
        _add(drawn, "color", colour)
        if name == "route":
            _add(drawn, "width", "3")
        # The usual balloon would show the name as HTML too.
        _add(_add(style, "BalloonStyle"), "text", "$[description]")
    for piece in _pieces(result):
        line = _add(_placemark(document, title, [title], "route"), "LineString")
        _add(line, "tessellate", "1")
        _add(line, "coordinates", " ".join(f"{east:.6f},{north:.6f}" for east, north in piece))
    folder = _named(document, "Folder", "Digs", [])
    for dig in placed_digs(result).to_dicts():
        _point(_placemark(folder, f"Dig {dig['dig']}", _about(dig, show), dig["response"]), dig)
    folder = _named(document, "Folder", "Markers and valves", [])
    for each in placed_landmarks(result).to_dicts():
        name = each["name"] or each["kind"]
        about = [name, f"At {show(each['distance_m'], 'm')}"]
        _point(_placemark(folder, name, about, each["kind"]), each)
    written: bytes = tostring(root, encoding="utf-8", xml_declaration=True)
    return written


def geojson_renumbered(stored: bytes, digs: Mapping[int, Row]) -> bytes:
    """With the `number` and the `due` date that a line has for each dig of the plan."""
    collection = json.loads(stored)
    for about in (each["properties"] for each in collection["features"]):
        if about["kind"] == "dig" and (own := digs.get(about["dig"])):
            about |= {"dig": own["number"], "due": own["due"]}
    return json.dumps(collection, ensure_ascii=False, separators=(",", ":")).encode()


def kml_renumbered(stored: bytes, digs: Mapping[int, Row]) -> bytes:
    """Likewise. Users' text is escaped, so it cannot look like a dig's tags."""

    def renamed(found: re.Match[str]) -> str:
        own = digs.get(int(found[1]))
        number, due = (own["number"], own["due"]) if own else (found[1], found[3])
        return f"<name>Dig {number}</name><description>Dig {number}: {found[2]}, due {due}"

    start = r"<name>Dig (\d+)</name><description>Dig \d+: (\w+), due ([\d-]+)"
    return re.sub(start, renamed, stored.decode()).encode()


def _pieces(result: JobResult) -> list[list[list[float]]]:
    """The route, cut where it crosses the 180th meridian."""
    points = result.table(ROUTE, "longitude", "latitude").to_numpy()
    cuts = np.flatnonzero(np.abs(np.diff(points[:, 0])) > 180) + 1
    return [piece.tolist() for piece in np.split(points, cuts) if len(piece) > 1]


def _about(dig: Row, show: Display) -> list[str]:
    return [
        f"Dig {dig['dig']}: {dig['response']}, due {dig['due']}",
        dig["reason"],
        f"From {show(dig['start_m'], 'm')} to {show(dig['end_m'], 'm')}",
        f"Joint {dig['joint'] or '–'}, {show(dig['offset_m'], 'm')} from its upstream weld",
        f"The nearest surveyed point is {show(dig['surveyed_point_m'], 'm')} away",
    ]


def _add(parent: Element, tag: str, text: str | None = None) -> Element:
    child = SubElement(parent, tag)
    child.text = text and printable(text)
    return child


def _named(parent: Element, tag: str, name: str, lines: list[str]) -> Element:
    child = _add(parent, tag)
    _add(child, "name", name)
    if lines:
        # A viewer reads it as HTML once the XML is parsed, and fills in whatever is in "$[...]".
        escaped = (html.escape(line).replace("$", "&#36;") for line in lines)
        _add(child, "description", "<br>".join(escaped))
    return child


def _placemark(parent: Element, name: str, lines: list[str], style: str) -> Element:
    placemark = _named(parent, "Placemark", name, lines)
    _add(placemark, "styleUrl", f"#{style}")
    return placemark


def _point(placemark: Element, row: Row) -> None:
    _add(_add(placemark, "Point"), "coordinates", f"{row['longitude']:.6f},{row['latitude']:.6f}")
