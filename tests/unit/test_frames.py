"""Data frames and named bytes, which must read as the file that they stand for."""

import io
import os
import pickle
import subprocess
import sys
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from pitcast.errors import InputError
from pitcast.inputs import InputFile, is_frame
from pitcast.tally import ReadOptions, _limits, read_piping, read_tally, read_thickness
from pitcast.tally.survey import survey
from tests.support.tallies import HEADER, ROWS, corrosion, csv_text, read
from tests.support.workbooks import WRITERS

TEXT = csv_text([HEADER, *ROWS])
LOADERS = {
    "pandas": lambda text: pd.read_csv(io.StringIO(text)),
    "pandas text": lambda text: pd.read_csv(io.StringIO(text), dtype=str),
    "pandas nullable": lambda text: pd.read_csv(io.StringIO(text)).convert_dtypes(),
    "pandas categories": lambda text: pd.read_csv(io.StringIO(text)).astype("category"),
    "pandas objects": lambda text: pd.read_csv(io.StringIO(text)).astype(object),
    "polars": lambda text: pl.read_csv(text.encode()),
    "polars lazy": lambda text: pl.scan_csv(text.encode()),
}
CLOCKS = [time(3, 17), None, time(12, 30)]
SPANS = [timedelta(hours=3, minutes=17), None, timedelta(hours=12, minutes=30)]
MOMENTS = [datetime(1900, 1, 1, 3, 17), None, datetime(1900, 1, 1, 12, 30)]


def with_column(header, values):
    """Three defects, in the library that `values` come from."""
    library = pl if isinstance(values, pl.Series) else pd
    return library.DataFrame({"distance [m]": [1, 2, 3], "depth [%]": [20, 30, 40], header: values})


def python(code, **env):
    run = [sys.executable, "-c", code]
    return subprocess.run(run, env=os.environ | env, capture_output=True, check=True).stdout


@pytest.mark.parametrize("load", LOADERS.values(), ids=LOADERS)
def test_a_frame_reads_as_its_file(tmp_path, load):
    tally = read_tally(path=load(TEXT))
    assert_frame_equal(tally.rows, read(tmp_path, TEXT).rows)
    assert tally.reading["file"] == "the data frame"


@pytest.mark.parametrize("sheet", ["2007", "2015", "2022"])
@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_real_sheets_read_as_the_workbook(data, sheet, library):
    path = data / "us-24in" / "ILIDataV2.xlsx"
    if library == "pandas":
        frame = pd.read_excel(path, sheet_name=sheet)
    else:
        frame = pl.read_excel(path, sheet_name=sheet, infer_schema_length=None)
    found, expected = read_tally(frame), read_tally(path, ReadOptions(sheet=sheet))
    for table in ("rows", "welds", "set_aside"):
        # A workbook's numbers reach the reader with nine decimals.
        assert_frame_equal(getattr(found, table), getattr(expected, table), rel_tol=0, abs_tol=1e-8)
    assert found.reading["warnings"] == expected.reading["warnings"]


@pytest.mark.parametrize(
    "values",
    [
        *(pd.Series([9.525, gap, "12.7"], dtype=object) for gap in (np.nan, None, pd.NA, pd.NaT)),
        pd.Series([np.float32(9.525), Decimal("NaN"), Decimal("12.70")], dtype=object),
        *(
            pd.Series([9.525, None, 12.7], dtype=dtype)
            for dtype in ("float32", "Float32", "Float64", "Sparse[float]", "category")
        ),
        pd.Series([9.525, None, 12.7], dtype="float32").astype("category"),
        pd.Series(np.array([9.525, np.nan, 12.7], ">f8")),
        pd.Series(["9,525", None, "0,5 in"], dtype="string"),
        pl.Series([9.525, np.nan, 12.7]),
        pl.Series([9.525, np.nan, 12.7], dtype=pl.Float32),
        pl.Series([Decimal("9.525"), None, Decimal("12.700")]),
        pl.Series([9.525, pd.NA, "12.7"], dtype=pl.Object),
        pl.Series(["9.525", None, "12.7"], dtype=pl.Enum(["12.7", "9.525"])),
        pl.Series(["9.525", None, "12.7"], dtype=pl.Categorical),
        pl.Series([b"9.525", None, b"12.7"]),
    ],
    ids=lambda values: str(values.dtype)[:20],
)
def test_numbers_and_gaps_of_every_type(values):
    tally = read_tally(with_column("length [mm]", values))
    assert corrosion(tally, "length_mm") == [9.525, None, 12.7]
    assert tally.set_aside.is_empty()


@pytest.mark.parametrize(
    "values",
    [
        *(library.Series(each) for library in (pd, pl) for each in (CLOCKS, SPANS, MOMENTS)),
        pd.Series(SPANS).astype("timedelta64[s]"),
        pd.Series(MOMENTS).dt.tz_localize(timezone(timedelta(hours=5))),
        pd.Series([time(3, 17), np.nan, "12:30"]),
        pd.Series([np.timedelta64(197, "m"), np.timedelta64("NaT", "m"), MOMENTS[2]], dtype=object),
        # The gap makes floats of these.
        pd.Series([317, None, 1230]),
        pl.Series([317.0, np.nan, 1230.0]),
    ],
    ids=lambda values: str(values.dtype)[:20],
)
def test_clocks_of_every_type(values):
    # An hour is 30 degrees.
    assert corrosion(read_tally(with_column("clock", values)), "clock_deg") == [98.5, None, 15]


@pytest.mark.parametrize("library", [pd, pl])
def test_a_duration_beyond_the_dial_is_no_clock(library):
    values = library.Series([timedelta(days=3), timedelta(hours=-3), timedelta(hours=3)])
    tally = read_tally(with_column("clock", values))
    assert corrosion(tally, "clock_deg") == [None, None, 90]
    assert "no clock position" in " ".join(tally.reading["warnings"])


@pytest.mark.parametrize("library", [pd, pl])
@pytest.mark.parametrize(
    ("header", "value", "shown"),
    [
        ("length [mm]", [10, 20], "'[10, 20]' is not a number"),
        ("length [mm]", {"a": 1}, "'[[a, 1]]' is not a number"),
        ("length [mm]", True, "'true' is not a number"),
        ("length [mm]", np.inf, "'inf' is not a number"),
    ],
)
def test_a_value_of_the_wrong_kind_is_refused_by_its_row(library, header, value, shown):
    tally = read_tally(with_column(header, library.Series([None, value, None])))
    assert tally.set_aside.rows() == [(3, header, shown, "error")]


@pytest.mark.parametrize(
    "values",
    [
        pd.Series([True, False, False]),
        pd.Series([True, None, False], dtype="boolean"),
        pd.Series([1, None, 0]),
        pd.Series([1, None, 0], dtype="Int8"),
        pl.Series([True, None, False]),
    ],
)
def test_flags(values):
    assert corrosion(read_tally(with_column("repair", values)), "repair") == [
        "repaired",
        None,
        None,
    ]


@pytest.mark.parametrize("values", [pl.Series([None] * 3), pl.Series([object()] * 3)])
def test_a_column_that_is_not_used_does_no_harm(values):
    for header in ("geometry", "*", "^d.*$", ""):
        assert corrosion(read_tally(with_column(header, values)), "depth_pct") == [20, 30, 40]


@pytest.mark.parametrize("library", [pd, pl])
def test_a_row_of_nan_is_blank(library):
    frame = library.DataFrame({"distance [m]": [1.5, np.nan, 3.5], "depth [%]": [2.5, np.nan, 9.0]})
    tally = read_tally(frame)
    assert (corrosion(tally, "source_row"), tally.set_aside.height) == ([2, 4], 0)


def test_a_date_with_a_zone_keeps_its_own_day():
    readings = {"point": ["A"], "remaining wall [mm]": [8.5]}
    # In UTC this is still May.
    early = [datetime(2020, 6, 1, 1, 0)]
    for frame in (
        pd.DataFrame(readings | {"date": pd.Series(early).dt.tz_localize("Asia/Tokyo")}),
        pl.DataFrame(readings | {"date": pl.Series(early).dt.replace_time_zone("Asia/Tokyo")}),
        pd.DataFrame(readings | {"date": [date(2020, 6, 1)]}),
    ):
        assert read_thickness(frame).rows["date"].to_list() == [date(2020, 6, 1)]


def test_a_named_index_is_data():
    frame = LOADERS["pandas"](TEXT)
    for index in ("distance [m]", ["joint", "distance [m]"]):
        assert_frame_equal(read_tally(frame.set_index(index)).rows, read_tally(frame).rows)
    register = pd.DataFrame({"pressure [MPa]": [1.5, 2.5]}, pd.RangeIndex(7, 9, name="id"))
    assert read_piping(register).rows["id"].to_list() == ["7", "8"]


def test_an_unnamed_index():
    frame = LOADERS["pandas"](TEXT).iloc[[3, 0, 1]]
    assert InputFile.from_frame(frame, "").read() == (
        InputFile.from_frame(frame.reset_index(drop=True), "").read()
    )
    register = pd.DataFrame({"pressure [MPa]": [1.5, 2.5, 4.0]}, ["P1", "P2", "Total"])
    assert read_piping(register).rows["pressure_mpa"].to_list() == [1.5, 2.5]
    shifted = LOADERS["pandas"]("distance [m],depth [%],length [mm]\n1.5,20,30,\n2.5,25,35,\n")
    with pytest.raises(InputError, match="its columns may be shifted"):
        read_tally(shifted)


def test_headers_that_are_in_the_rows(tmp_path):
    WRITERS["xlsx"](path := tmp_path / "t.xlsx", [["Pipe tally", *[""] * 8], HEADER, *ROWS])
    expected = read_tally(path).rows
    for frame in (pd.read_excel(path), pl.read_excel(path), pd.read_excel(path, index_col=0)):
        assert_frame_equal(read_tally(frame).rows, expected)
    # The column names are row 1 even where they are mere numbers.
    for frame in (pd.read_excel(path, header=None), pl.read_excel(path, has_header=False)):
        assert_frame_equal(read_tally(frame).rows, expected.with_columns(pl.col("source_row") + 1))


def test_a_merged_header_covers_the_columns_below_it(tmp_path):
    table = [
        ["Distance [m]", "Length", "Depth", ""],
        ["", "[mm]", "Avg [%]", "Peak [%]"],
        [1.5, 40, 12, 35],
    ]
    WRITERS["xlsx"](path := tmp_path / "t.xlsx", table)
    for frame in (pd.read_excel(path), pl.read_excel(path), pd.read_excel(path, header=[0, 1])):
        assert read_tally(frame).metal_loss.select("length_mm", "depth_pct").rows() == [(40, 35)]


def test_a_repeated_header_is_refused_however_the_library_renamed_it(tmp_path):
    table = [["Distance [m]", "Depth [%]", "Depth [%]"], [1.5, 20, 60]]
    WRITERS["xlsx"](path := tmp_path / "t.xlsx", table)
    for frame in (
        pd.DataFrame(table[1:], columns=table[0]),
        pd.read_excel(path),
        pl.read_excel(path),
        pl.read_csv(csv_text(table).encode()),
    ):
        with pytest.raises(InputError, match=r"both 'Depth \[%\]' and 'Depth \[%\]' could be"):
            read_tally(frame)


def test_names_that_are_no_text():
    names = ["distance [m]", "depth [%]", 7, None, date(2020, 6, 1), "zone", "zone_1"]
    tally = read_tally(pd.DataFrame([[1.5, 20, 0, 0, 0, 0, 0]], columns=names))
    assert tally.reading["unused_columns"] == ["7", "2020-06-01", "zone", "zone_1"]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame(), "is empty"),
        (pl.DataFrame(), "is empty"),
        (pd.DataFrame(columns=HEADER), "has headers in row 1 but no rows below them"),
        (pl.DataFrame(schema=HEADER), "has headers in row 1 but no rows below them"),
        (pl.LazyFrame({"a": [1]}).select("b"), "cannot be taken as a table"),
        (pd.Series([1]), "is a Series, not a polars or pandas data frame"),
    ],
)
def test_frames_that_hold_no_table(frame, message):
    with pytest.raises(InputError, match=f"^run 1: {message}"):
        read_tally(InputFile.from_frame(frame, "run 1"))


def test_the_bytes_depend_on_the_values_alone():
    code = """if True:
        import hashlib, os, polars as pl
        from pitcast.inputs import InputFile
        frame = pl.select(n=pl.int_range(300_000)).with_columns(x=pl.col("n") / 7)
        frame = frame.with_columns(word=(pl.col("n") % 9).cast(pl.String).cast(pl.Categorical))
        cut = int(os.environ["PYTHONHASHSEED"]) * 1000
        frame = pl.concat([frame[:cut], frame[cut:]], rechunk=False)
        odd = pl.DataFrame({"a": pl.Series([object(), set("abcdef")], dtype=pl.Object)})
        for each in (frame, odd):
            print(hashlib.sha256(InputFile.from_frame(each, "").read()).hexdigest())
    """
    assert len({python(code, PYTHONHASHSEED=n, POLARS_MAX_THREADS=n) for n in "13"}) == 1


def test_the_frame_is_left_as_it_was():
    frame = LOADERS["pandas"](TEXT)
    read_tally(frame)
    pd.testing.assert_frame_equal(frame, LOADERS["pandas"](TEXT))


def test_asking_for_a_frame_loads_no_library():
    code = """if True:
        import sys
        from pitcast.inputs import is_frame
        print(is_frame("a.csv"), {"numpy", "pandas", "polars"} & set(sys.modules))
    """
    assert python(code).split() == [b"False", b"set()"]
    assert not any(map(is_frame, (pd.Series([1]), pl.Series([1]), {}, None)))


@pytest.mark.parametrize("extension", WRITERS)
def test_an_input_file_is_read_once_under_its_name(tmp_path, extension):
    WRITERS[extension](path := tmp_path / f"t.{extension}", [HEADER, *ROWS])

    def once():
        return InputFile("run 1", path.stat().st_size, [path.read_bytes()].pop)

    assert read_tally(once()).reading["file"] == "run 1"
    assert read_tally(once(), name="other").reading["file"] == "other"
    assert survey(once()) == survey(path=path, name="run 1", options=ReadOptions())


def test_a_survey_of_a_frame():
    (table,) = survey(LOADERS["polars"](TEXT))
    assert [row["depth_pct"] for row in table["sample"]] == [18, 35]


@pytest.mark.parametrize("reader", [read_tally, read_thickness, read_piping, survey])
def test_too_many_bytes_are_not_read(reader):
    with pytest.raises(InputError, match="big: has more than 2,147,483,648 bytes"):
        reader(InputFile("big", _limits.MAX_FILE_BYTES + 1, pytest.fail))


def test_a_file_that_cannot_be_opened(tmp_path):
    (path := tmp_path / "t.csv").write_bytes(b"abc")
    file = pickle.loads(pickle.dumps(InputFile.from_path(path)))
    assert (file.name, file.size_bytes, file.read()) == ("t.csv", 3, b"abc")
    path.unlink()
    for attempt in (file.read, lambda: InputFile.from_path(path)):
        with pytest.raises(InputError, match=r"^t\.csv: cannot be opened: No such file"):
            attempt()
    with pytest.raises(InputError, match=r"^here: cannot be opened"):
        InputFile.from_path(tmp_path, "here")
