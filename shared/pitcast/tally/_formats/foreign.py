"""Files that hold no table that can be read, and what to do with each."""

import re
from collections.abc import Collection

from pitcast.errors import InputError

_UNPACK = "Unpack it and give the table itself, or pack it as zip."
_ASK = "Ask the vendor for the tally as a workbook or CSV."
_EXPORT = "Export the table as CSV or xlsx."
_SIGNATURES = {
    rb"%PDF": f"a PDF. {_ASK}",
    rb"7z\xbc\xaf": f"a 7z archive. {_UNPACK}",
    rb"Rar!\x1a": f"a RAR archive. {_UNPACK}",
    rb".{257}ustar[\0 ]": f"a tar archive. {_UNPACK}",
    rb"BZh\d1AY": f"packed with bzip2. {_UNPACK}",
    rb"\xfd7zXZ": f"packed with xz. {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"packed with Zstandard. {_UNPACK}",
    rb"SQLite format 3\0": f"an SQLite database or a GeoPackage. {_EXPORT}",
    rb"\0\x01\0\0Standard (?:Jet|ACE) DB": f"an Access database. {_EXPORT}",
    rb"\0\0\x27\x0a": f"a shapefile. {_EXPORT}",
    rb"[\x03\x30\x83].[\x01-\x0c][\x01-\x1f].{3}\0": f"a dBASE table. {_EXPORT}",
    rb"\{\\rtf": f"an RTF document. {_ASK}",
    rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*": f"a picture, not a text file or a workbook. {_ASK}",
    rb"MIME-Version:": f"an e-mail or a web archive. {_EXPORT}",
}
_PARTS = {
    "word/document.xml": f"a Word document. {_ASK}",
    "ppt/presentation.xml": f"a PowerPoint presentation. {_ASK}",
    "doc.kml": f"a KMZ map. {_EXPORT}",
    "Index/Document.iwa": f"a Numbers or Pages document. {_EXPORT}",
}


class NoTableError(InputError):
    """The file is sound, but of another kind. An archive may hold such files beside its tables."""


def refuse_by_signature(data: bytes, name: str) -> None:
    for signature, what in _SIGNATURES.items():
        if re.match(signature, data, re.DOTALL):
            raise NoTableError(f"{name}: is {what}")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        word, book = (stream.encode("utf-16-le") in data for stream in ("WordDocument", "Workbook"))
        if word and not book:
            raise NoTableError(f"{name}: is a Word document. {_ASK}")


def refuse_by_parts(parts: Collection[str], name: str) -> None:
    for part, what in _PARTS.items():
        if part in parts:
            raise NoTableError(f"{name}: is {what}")


def xml_refusal(name: str) -> NoTableError:
    return NoTableError(f"{name}: is XML, which Pitcast does not read. {_EXPORT}")
