"""Files as people save them give the clean file's table, or a message that says where they fail."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pymoo_robust.space.files import reading
from pymoo_robust.space.table_files import read_table

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "width,grade,load\n1.25,Stähl,-1050.5\n2.5,304L,980\n0.125,Stähl,0.004\n"
TABLE = {
    "width": [1.25, 2.5, 0.125],
    "grade": ["Stähl", "304L", "Stähl"],
    "load": [-1050.5, 980, 0.004],
}
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "lab.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, "lab", **options)

    return read


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def with_cells(before, after):
    lines = CLEAN.splitlines()
    return "".join(f"{a}{line}{b}\n" for a, line, b in zip(before, lines, after, strict=True))


CELLS = [list(TABLE), *zip(*TABLE.values(), strict=True)]
NOTHING = [""] * 4
SAME = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "savetxt": "# " + CLEAN.replace(",", " "),
    "decimal commas": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands points": GERMAN.replace("1050", "1.050"),
    "thousands spaces": GERMAN.replace("1050", "1\u202f050"),
    "thousands commas": CLEAN.replace("-1050.5", '"-1,050.5"'),
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "byte order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "separate accents": CLEAN.replace("ä", "a\u0308"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "titles": "Bench test; rig 2, cold\nBatch,7\nload,5\n\n" + CLEAN,
    "units": f"{HEADER}\nmm,,kN\n{BODY}",
    "units in brackets": f"Sizes,Kinds,Forces\n{HEADER}\n[mm],[-],[N/mm²]\n{BODY}",
    "no units": f"{HEADER}\n-,-,-\n{BODY}",
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "typographic minus": CLEAN.replace("-", "−"),
    "fortran": CLEAN.replace("0.004", "4.0D-03"),
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "empty columns": with_cells([","] * 4, [",,"] * 4),
    "saved index": with_cells([",", "0,", "5,", "2,"], NOTHING),
    "counter": with_cells(["No.,", "1,", "2,", "3,"], NOTHING),
    "row names of R": with_cells(["", '"1",', '"2",', '"3",'], NOTHING),
    "remarks": with_cells(NOTHING, [",Remarks", ",", ',"bent,\nagain"', ",a; b"]),
    "remarks without a heading": with_cells(NOTHING, ["", "", ",see log", ""]),
    "comments": f"# by hand\n{CLEAN}# 1,steel,2\n\nChecked on Monday\n",
    "markdown": "```\n"
    + with_cells(["|"] * 4, ["|\n|---|---|---|", *"|||"]).replace(",", "|")
    + "```",
    "xlsx": workbook(runs=CELLS),
    "xlsx with a cover": workbook(cover=[["Read me"]], runs=[["Bench"], [], *CELLS], empty=[]),
}


@pytest.mark.parametrize("known", [[], list(TABLE)], ids=["unknown", "known"])
@pytest.mark.parametrize("name", SAME)
def test_the_clean_files_table(read, name, known):
    assert read(SAME[name], known=known).to_dict("list") == TABLE


def test_known_and_mapped_headings_are_spelt_as_expected(read):
    content = "WIDTH [mm],Werkstoff,Load (kN),who\n" + BODY.replace("\n", ",\n")
    frame = read(content, known=TABLE, columns={"werkstoff": "grade"})
    assert frame.drop(columns="who").to_dict("list") == TABLE


@pytest.mark.parametrize(
    ("content", "table"),
    [
        ("gap\n0,5\n1,25\n", {"gap": [0.5, 1.25]}),
        ("Gaps as measured\ngap\nmm\n0.5\n\n1.250\n", {"gap": [0.5, 1.25]}),
        ("a,b\n0,5\n1,25\n", {"a": [0, 1], "b": [5, 25]}),
        ("a\tb\n1.250\t2.500\n", {"a": [1.25], "b": [2.5]}),
        ("a;b\n1.250;2.500,5\n", {"a": [1250], "b": [2500.5]}),
        ("t [mm]  w [mm]\n1 2\n", {"t [mm]": [1], "w [mm]": [2]}),
        ("0.5,1\n2,3\n", {0: [0.5, 2], 1: [1, 3]}),
        ("Title\n0.5 1\n2 3\n", {0: [0.5, 2], 1: [1, 3]}),
        ("0,5;1\n2;3,5\n", {0: [0.5, 2], 1: [1, 3.5]}),
        ("0,1\n0.5,1\n", {0: [0.5], 1: [1]}),
        (",0,1\n0,5,1\n", {0: [5], 1: [1]}),
        (
            "ply,oil\nglass fibre,NA\nflax,None\n",
            {"ply": ["glass fibre", "flax"], "oil": ["NA", "None"]},
        ),
        ("ply\nglass fibre\nmild steel\n", {"ply": ["glass fibre", "mild steel"]}),
        (
            "Batch,7\ncase,t\nmin,1\nmax,3\nmean,2\n",
            {"case": ["min", "max", "mean"], "t": [1, 3, 2]},
        ),
        ("bolt,t\n#A,1\n#B,2\n", {"bolt": ["#A", "#B"], "t": [1, 2]}),
        ("wet,id\nTRUE,1152921504606846977\n", {"wet": [True], "id": [2**60 + 1]}),
    ],
)
def test_small_and_odd_tables(read, content, table):
    assert read(content).to_dict("list") == table


def test_labels_keep_their_digits_and_name_the_rows(read):
    assert read("job,t\n0012,1\n4e71,2\n", text=["job"])["job"].tolist() == ["0012", "4e71"]
    assert read(",a,b\na,1,0.5\nb,0.5,1\n").loc["b", "a"] == 0.5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("980", ""), "no value in row 3, column 'load'"),
        ("Title\n\n" + CLEAN.replace("980", "#DIV/0!"), "'#DIV/0!' in row 5, column 'load'"),
        (CLEAN.replace("980", "inf"), "inf in row 3, column 'load'"),
        (CLEAN.replace("304L", ""), "no value in row 3, column 'grade'"),
        (CLEAN.replace("1.25", "1.2.5"), "'1.2.5' in row 2, column 'width'"),
        ("gap\nO.5\n0.6\n0.7\n", "'O.5' in row 2, column 'gap'"),
        ("a,b\n5%,1\n6%,2\n", "'5%' in row 2, column 'a'"),
        ("a;b\n1.250;2.500\n", "'1.250' in row 2, column 'a'; that could be 1.25 or 1250"),
        ("a\tb\n1.250\t2,5\n", "'1.250' in row 2, column 'a'; that could be"),
        ('a,b\n"1,250",2.5\n', "'1,250' in row 2, column 'a'; that could be"),
        (CLEAN.replace("2.5", "2,5"), "4 cells in row 3, but 3 columns.*decimal commas"),
        (CLEAN[:-7], "2 cells in row 4"),
        ("a b c\n1 2 3\n1   3\n4 5 6\n", "2 cells in row 3"),
        (CLEAN.replace("304L", '"304L'), "quote .* in row 3 that is never closed"),
        (
            "part,gap\n1,0.5\n2,0.7\nMean,0.6\n",
            "'Mean' in row 4, column 'part', like a row of totals",
        ),
        ("0,1\n2,3\n", "row 1, which could be a header or values"),
        ("\n \n", "is empty"),
        (bytes(range(256)), "is not text"),
        (b"SQLite format 3\0", "RecordedProblem"),
        (workbook(a=CELLS)[:-60], "no readable xlsx"),
        (workbook(a=CELLS, b=CELLS), r"each of the sheets \['a', 'b'\]"),
        (workbook(a=[["x", "y"], [1, "=A2*2"]]), "never calculated in row 2, column 'y'"),
        (workbook(a=[["x", "y"], [1, 2], [3, "#REF!"]]), "'#REF!' in row 3, column 'y'"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_what_is_faulty_or_ambiguous_is_named(read, content, message):
    with pytest.raises(ValueError, match=rf"lab \(.*lab.csv\).*{message}"):
        read(content)


def test_a_table_that_may_be_incomplete_counts_its_errors(read):
    with pytest.warns(UserWarning, match="'#WERT!' in row 2, column 'b'; 2 such cells"):
        frame = read("a;b\n1;#WERT!\n2;n/a\n3;#NV\n;4,5\n", complete=False)
    np.testing.assert_array_equal(frame, [[1, np.nan], [2, np.nan], [3, np.nan], [np.nan, 4.5]])


def test_a_missing_or_large_file_is_refused_unread(tmp_path, read, monkeypatch):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(reading.MAX_FILE_BYTES + 1)
    with pytest.raises(ValueError, match="past the limit of 100 MB"):
        read_table(tmp_path / "huge.csv", "lab")
    with pytest.raises(FileNotFoundError, match="did you mean 'huge.csv'"):
        read_table(tmp_path / "hugo.csv", "lab")
    with pytest.raises(ValueError, match="not a folder"):
        read_table(tmp_path, "lab")
    monkeypatch.setattr(reading, "MAX_FILE_BYTES", 10_000)
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 20_000)
    with pytest.raises(ValueError, match="unpacks to"):
        read(content.getvalue())


@pytest.mark.parametrize(
    "late",
    [
        "1,steel,2",
        ",,\n\n1,,",
        "1, steel ,−2",
        "1,steel,#N/A",
        "-,steel,n/a",
        "1,steel,1_0",
        "# note,,",
        "1,steel",
        "1,steel,2,5",
        "1,steel,x",
        HEADER,
    ],
)
@pytest.mark.parametrize(("german", "complete"), [(False, True), (True, False)])
def test_a_long_file_is_read_like_a_short_one(read, monkeypatch, late, german, complete):
    content = 'A title\n"on, two\nlines"\n\n' + CLEAN + BODY * 70 + late + "\n" + BODY
    content = content.replace(",", ";").replace(".", ",") if german else content

    def outcome():
        try:
            return read(content, complete=complete).to_csv()
        except (ValueError, UserWarning) as error:
            return str(error)

    quick = outcome()
    monkeypatch.setattr(reading, "read_long_text", lambda *args: None)
    assert quick == outcome()


def test_a_dropped_row_of_a_long_file_changes_no_columns_type(read, monkeypatch):
    monkeypatch.setattr(reading, "table_of_rows", None)
    frame = read("t,n,wet\n" + "0.5,3,TRUE\n1.5,4,FALSE\n" * 110 + "\nChecked on Monday\n")
    assert [kind.kind for kind in frame.dtypes] == ["f", "i", "b"]
    assert frame.sum().tolist() == [220, 770, 110]


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=4),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), (" ", ".")]),
    st.sampled_from([1, 201]),
)
@settings(max_examples=25, deadline=None, derandomize=True)
def test_floats_keep_every_bit(tmp_path_factory, values, dialect, repeats):
    path = tmp_path_factory.getbasetemp() / "floats.txt"
    frame = pd.DataFrame({"a": values * repeats, "b": 0.1 + 0.2})
    frame.to_csv(path, sep=dialect[0], decimal=dialect[1], index=False)
    pd.testing.assert_frame_equal(read_table(path, "lab"), frame, check_exact=True)


def test_a_dataframe_loses_only_its_saved_index_and_is_not_changed():
    frame = pd.read_csv(io.StringIO(pd.DataFrame(TABLE).rename(columns=str.upper).to_csv()))
    assert read_table(frame, "lab", known=TABLE).to_dict("list") == TABLE
    assert list(frame) == ["Unnamed: 0", "WIDTH", "GRADE", "LOAD"]
