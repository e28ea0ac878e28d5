"""Read inspection files into normalised tables."""

from pitcast.tally._field import read_field
from pitcast.tally._options import ReadOptions
from pitcast.tally._piping import feature_name as feature_name
from pitcast.tally._piping import read_piping
from pitcast.tally._reader import read_tally
from pitcast.tally._sections import read_sections as read_sections
from pitcast.tally._tally import Tally
from pitcast.tally._thickness import Table, read_thickness

# `feature_name` and `read_sections` are for Pitcast's other packages, and not promised to users.
__all__ = [
    "ReadOptions",
    "Table",
    "Tally",
    "read_field",
    "read_piping",
    "read_tally",
    "read_thickness",
]
