"""The manifest's sections as stretches that do not overlap, and the values at any place."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from marshmallow import ValidationError

from pitcast import grades
from pitcast.analyses.ingest.results import Reading
from pitcast.analyses.line import floats
from pitcast.display import Display
from pitcast.engine.stage import Warn
from pitcast.engine.tables import Frame
from pitcast.errors import InputError
from pitcast.manifest.form import flattened
from pitcast.manifest.keys import schema_of
from pitcast.manifest.model import SEAMS, Pipeline, Section
from pitcast.methods.arrays import Floats, Ints, expand_ranges
from pitcast.text import listed

# Each value of a section, by its key in the manifest.
_KEYS = {
    **{name: name for name in ("design_factor", "location_class", "crossing", "uprated", "seam")},
    **{name: name for name in ("high_consequence", "moderate_consequence")},
    **{f"{name}_mpa": name for name in ("maop", "smys", "smts")},
    "elevation_m": "elevation",
}
_CLASS_BY_FACTOR = ((0.6, 1), (0.5, 2), (0.4, 3))
_MPA_PER_KG_M2 = 9.80665e-6
# The words for a seam in a spreadsheet, where they are not the manifest's own.
_SEAM_WORDS = {
    r"lf ?erw|erw ?lf|erw low frequency": "low_frequency_erw",
    r"hf ?erw|erw ?hf|hf[iw]|erw high frequency": "high_frequency_erw",
    r"e r w(eld)?|e r weld": "erw",
    r"e?fw|(electric )?flash( weld)?": "flash_welded",
    r"smls": "seamless",
    r"l ?saw|sawl": "saw",
    r"[sh] ?saw|sawh|spiral": "spiral_saw",
    r"lap( weld)?": "lap_welded",
}


def from_table(rows: Frame, reading: Reading, show: Display) -> Iterator[tuple[str, Section]]:
    """The rows of a spreadsheet, held to the checks of the manifest's own sections."""
    schema = schema_of(Section)()
    for row in rows.iter_rows(named=True):
        where = f"{reading.file}, row {row.pop('source_row')}"
        try:
            section = schema.load(_as_keys(row, "metric"))
        except ValidationError as error:
            # Checked again as the user wrote it, so that the message is in their units.
            messages = schema.validate(_as_keys(row, show.system)) or error.messages
            key, (message, *_) = next(flattened(messages, ()))
            raise InputError(f"{where}, {key}: {message}") from None
        for key, message in section.contradictions():
            raise InputError(f"{where}, {key}: {message}")
        yield where, section


@dataclass(frozen=True)
class Stretches:
    """Stretch `n` lies between `edges_m[n - 1]` and `edges_m[n]`; the first and the last have no
    end. `values` are NaN where neither a section nor the pipeline gives one."""

    edges_m: Floats
    names: list[str | None]
    values: Mapping[str, Floats]

    @classmethod
    def of(
        cls, sections: Sequence[tuple[str, Section]], line: Pipeline, show: Display
    ) -> "Stretches":
        """Each section comes with its place in the manifest or in a file."""
        edges_m = np.unique([end for _, s in sections for end in (s.start_m or 0, s.end_m or 0)])
        own = {name: np.full(len(edges_m) + 1, np.nan) for name in _KEYS}
        setter = {name: np.zeros(len(edges_m) + 1, dtype=np.int64) for name in _KEYS}
        names: list[list[str]] = [[] for _ in range(len(edges_m) + 1)]
        titles = [f"{s.name!r} ({where})" if s.name else where for where, s in sections]
        for number, (where, section) in enumerate(sections):
            first, last = np.searchsorted(edges_m, [section.start_m or 0, section.end_m or 0]) + 1
            for stretch in names[first:last]:
                stretch.append(section.name or where)
            for name, value in _values(section).items():
                known = own[name][first:last]
                if len(clash := np.flatnonzero(np.abs(known - value) > 1e-6)):
                    at = first + clash[0]
                    raise InputError(
                        f"The sections {titles[setter[name][at]]} and {titles[number]} overlap "
                        f"from {show.quoted(edges_m[at - 1], 'm')}, and give different values "
                        f"of {_KEYS[name] if name[:2] != 'sm' else 'grade'}. Correct one of them."
                    )
                own[name][first:last], setter[name][first:last] = value, number
        # These stay a section's own, since a tally or the terrain has a say in them.
        apart = ("maop_mpa", "smys_mpa", "smts_mpa")
        for name, value in _values(line).items():
            own[name] = own[name] if name in apart else np.nan_to_num(own[name], nan=value)
        by_factor = [own["design_factor"] > least for least, _ in _CLASS_BY_FACTOR]
        usual = np.select([*by_factor, own["design_factor"] > 0], [1, 2, 3, 4], np.nan)
        own["location_class"] = np.where(
            np.isnan(own["location_class"]), usual, own["location_class"]
        )
        return cls(edges_m, [", ".join(each) or None for each in names], own)

    def touched(self, start_m: Floats, end_m: Floats) -> tuple[Ints, Ints]:
        """Pairs of a box and a stretch that it lies in, in the order of the boxes."""
        first = np.searchsorted(self.edges_m, start_m + 1e-7)
        last = np.maximum(np.searchsorted(self.edges_m, end_m - 1e-7), first)
        return expand_ranges(first, last + 1)

    def table(self, start_m: float, end_m: float, maop_mpa: float | None) -> Frame:
        _, inside = self.touched(np.array([start_m]), np.array([end_m]))
        edges_m = np.r_[-np.inf, self.edges_m, np.inf].clip(start_m, end_m)
        names = ("maop_mpa", "design_factor", "location_class", "high_consequence")
        table = pl.DataFrame({name: self.values[name][inside] for name in names}).fill_nan(None)
        return table.with_columns(
            pl.col("maop_mpa").fill_null(pl.lit(maop_mpa, pl.Float64)),
            pl.col("location_class").cast(pl.Int64),
            pl.col("high_consequence").cast(pl.Boolean),
            section=pl.Series([self.names[n] for n in inside], dtype=pl.String),
            start_m=edges_m[inside],
            end_m=edges_m[inside + 1],
        )


@dataclass(frozen=True)
class Terrain:
    """The elevation along the line, and the head that a metre of the liquid gives."""

    distance_m: Floats
    elevation_m: Floats
    reference_m: float
    mpa_per_m: float

    @classmethod
    def of(
        cls, rows: Frame, stretches: Stretches, line: Pipeline, show: Display, warn: Warn
    ) -> "Terrain | None":
        if not line.density_kg_per_m3:
            if (stretches.values["elevation_m"] > -np.inf).any():
                warn("The sections' elevations are not used without pipeline.density.")
            return None
        known = rows.select("distance_m", "elevation_m").drop_nulls().sort("distance_m")
        of_sections = stretches.values["elevation_m"]
        heights_m = np.r_[floats(known, "elevation_m"), of_sections[~np.isnan(of_sections)]]
        if not len(heights_m):
            raise InputError(
                "pipeline.density: there is no elevation to go with it. Give the sections one, or "
                'name the column of the latest tally, as in columns = { elevation = "..." }.'
            )
        if (reference_m := line.reference_elevation_m) is None:
            reference_m = float(heights_m.max())
            warn(
                "No reference_elevation is given, so the MAOP is taken to hold at the highest "
                f"point, {show.quoted(reference_m, 'm')}. Everywhere else the pressure is higher."
            )
        has_maop, has_height = ~np.isnan(stretches.values["maop_mpa"]), ~np.isnan(of_sections)
        if (has_maop & (has_height | bool(known.height))).any():
            warn("A section's own MAOP is taken as its greatest pressure, so no head is added.")
        if known.is_empty():
            warn("Pipe outside the sections with an elevation is taken to lie at the reference.")
        lowest = known.group_by("distance_m", maintain_order=True).min()
        mpa_per_m = line.density_kg_per_m3 * _MPA_PER_KG_M2
        return cls(
            floats(lowest, "distance_m"), floats(lowest, "elevation_m"), reference_m, mpa_per_m
        )

    def head_mpa(self, start_m: Floats, end_m: Floats, given_m: Floats) -> Floats:
        """At the lower end of each box. Where nothing is known, it lies at the reference."""
        if len(self.distance_m):
            ends = (np.interp(at, self.distance_m, self.elevation_m) for at in (start_m, end_m))
            given_m = np.fmin(given_m, np.minimum(*ends))
        return np.where(np.isnan(given_m), 0.0, (self.reference_m - given_m) * self.mpa_per_m)


def localised(
    rows: Frame,
    extent: tuple[Floats, Floats],
    stretches: Stretches,
    terrain: Terrain | None,
    maop_mpa: float | None,
    smys_mpa: float | None,
    show: Display,
) -> Frame:
    """The rows with the values at their place. A box in several stretches gets the most cautious
    of each. `maop_mpa` and `smys_mpa` are the pipeline's."""
    box, stretch = stretches.touched(*extent)
    starts = np.searchsorted(box, np.arange(rows.height))
    here = {name: values[stretch] for name, values in stretches.values.items()}

    def worst(how: np.ufunc, values: Floats) -> pl.Series:
        found = values if len(box) == rows.height else how.reduceat(values, starts)
        return pl.Series(found, dtype=pl.Float64).fill_nan(None)

    def any_of(name: str) -> pl.Series:
        """Not knowing counts for more than no, and for less than yes."""
        found = worst(np.maximum, np.nan_to_num(here[name], nan=0.5))
        return (found == 1).set(found == 0.5, None)

    head_mpa: Floats = np.zeros(len(box))
    if terrain:
        head_mpa = terrain.head_mpa(extent[0][box], extent[1][box], here["elevation_m"])
    is_own = ~np.isnan(here["maop_mpa"])
    usual_mpa = (maop_mpa or np.nan) + head_mpa
    if len(empty := np.flatnonzero((usual_mpa <= 0) & ~is_own)):
        raise InputError(
            f"pipeline.reference_elevation: the MAOP cannot lift the liquid from there to the pipe "
            f"at {show(extent[0][box[empty[0]]], 'm')}. Check the elevations and the density."
        )
    rows = rows.with_columns(
        maop_mpa=worst(np.maximum, np.where(is_own, here["maop_mpa"], usual_mpa)),
        head_mpa=worst(np.maximum, np.where(is_own, 0.0, head_mpa)),
        design_factor=worst(np.minimum, here["design_factor"]),
        location_class=worst(np.maximum, here["location_class"]).cast(pl.Int64),
        high_consequence=any_of("high_consequence"),
        moderate_consequence=any_of("moderate_consequence"),
        uprated=worst(np.minimum, here["uprated"]) == 1,
        susceptible_seam=any_of("seam"),
        at_crossing=any_of("crossing").fill_null(False)
        | rows.get_column("at_crossing", default=False),
    )
    if "smys_mpa" not in rows.columns or np.isnan([here["smys_mpa"], here["smts_mpa"]]).all():
        return rows.with_columns(steel_is_lowered=False)
    told_mpa, told_smts_mpa = (floats(rows, name)[box] for name in ("smys_mpa", "smts_mpa"))
    known_mpa = np.nan_to_num(told_mpa, nan=smys_mpa or np.nan)
    steel_mpa = np.where(np.isnan(here["smys_mpa"]), known_mpa, np.fmin(told_mpa, here["smys_mpa"]))
    # A lower grade in the tally must not keep the section's tensile strength.
    smts_mpa = np.where(
        told_mpa < here["smys_mpa"] * (1 - grades.SAME_GRADE),
        told_smts_mpa,
        np.fmin(told_smts_mpa, here["smts_mpa"]),
    )
    weakest = np.lexsort((smts_mpa, steel_mpa, box))[starts]
    return rows.with_columns(
        smys_mpa=pl.Series(steel_mpa[weakest]).fill_nan(None),
        smts_mpa=pl.Series(smts_mpa[weakest]).fill_nan(None),
        steel_is_lowered=(steel_mpa < known_mpa * (1 - grades.SAME_GRADE))[weakest],
    )


def warn_of_strays(
    sections: Sequence[tuple[str, Section]], start_m: float, end_m: float, show: Display, warn: Warn
) -> None:
    outside = [
        section.name or where
        for where, section in sections
        if (section.end_m or 0) < start_m or (section.start_m or 0) > end_m
    ]
    if outside:
        warn(
            f"These sections lie outside the inspected line, {show.quoted(start_m, 'm')} to "
            f"{show.quoted(end_m, 'm')}, and have no effect: {listed(outside)}. "
            "Check their distances."
        )


def _values(given: Section | Pipeline) -> dict[str, float]:
    if given.grade:
        steel = grades.steel(given.grade)
        smys_mpa, smts_mpa = given.smys_mpa or steel.smys_mpa, given.smts_mpa or steel.smts_mpa
        given = replace(given, smys_mpa=smys_mpa, smts_mpa=smts_mpa)
    found = {name: getattr(given, name, None) for name in _KEYS}
    found["seam"] = given.seam and SEAMS[given.seam]
    return {name: float(value) for name, value in found.items() if value is not None}


def _as_keys(row: Mapping[str, Any], system: str) -> dict[str, Any]:
    return dict(_as_key(name, value, system) for name, value in row.items() if value is not None)


def _as_key(name: str, value: Any, system: str) -> tuple[str, Any]:
    for quantity in ("mpa", "m"):
        if name.endswith(f"_{quantity}"):
            unit = Display(system).units[quantity]
            return name.removesuffix(f"_{quantity}"), f"{value * unit.per_stored:.6f} {unit.symbol}"
    if name == "seam":
        words = " ".join(re.findall(r"\w+", value.lower()))
        value = next((to for known, to in _SEAM_WORDS.items() if re.fullmatch(known, words)), value)
    return name, value
