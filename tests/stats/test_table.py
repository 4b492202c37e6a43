import csv
import io
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pymoo_robust.stats import Table, comparison_table
from pymoo_robust.stats.markup import escape_latex, escape_markdown
from tests.stats.frames import tidy

NAME = "NSGA_II & 5%|x"
TABLE = Table(["name", "n"], [[NAME, 1], ["sum", 22]], bold=[(0, 1)], rules=[1], notes=["a_b"])


def test_text():
    assert TABLE.to_text().splitlines() == [
        "name             n",
        "--------------  --",
        "NSGA_II & 5%|x   1",
        "--------------  --",
        "sum             22",
        "a_b",
    ]


def test_markdown():
    assert TABLE.to_markdown().splitlines() == [
        r"| name              |     n |",
        r"| :---------------- | ----: |",
        r"| NSGA\_II \& 5%\|x | **1** |",
        r"| sum               |    22 |",
        "",
        r"a\_b",
    ]


def test_latex():
    assert [" ".join(line.split()) for line in TABLE.to_latex().splitlines()] == [
        r"\begin{tabular}{lr}",
        r"\hline",
        r"name & n \\",
        r"\hline",
        r"NSGA\_II \& 5\%\textbar{}x & \textbf{1} \\",
        r"\hline",
        r"sum & 22 \\",
        r"\hline",
        r"\end{tabular}",
        r"% a\_b",
    ]


def test_special_characters_are_escaped():
    assert escape_latex(r"[1]--\λΔ≈") == r"{[}1{]}-{}-\textbackslash{}$\lambda$$\Delta$$\approx$"
    assert escape_markdown(r"<b>*$\`") == r"\<b\>\*\$\\\`"


@given(st.text("ab&<>\"'$,|\\;", min_size=1))
def test_a_parser_reads_any_name_back_from_html_and_csv(name):
    table = Table([name], [[name]], bold=[(0, 0)], notes=[name])
    page = ElementTree.fromstring(f"<div>{table._repr_html_()}</div>")
    assert ["".join(page.find(f".//{tag}").itertext()) for tag in ("th", "b", "p")] == [name] * 3
    assert list(csv.reader(io.StringIO(table.to_csv()))) == [[name], [name]]


def test_names_are_escaped_wherever_a_comparison_shows_them():
    df = tidy({NAME: range(5), "B": range(5)}, problem=NAME, columns=[NAME])
    table = comparison_table(df, {NAME: "min"})
    assert table.to_text().count(NAME) == 4
    assert table.to_markdown().count(r"NSGA\_II \& 5%\|x") == 4
    assert table.to_latex().count(r"NSGA\_II \& 5\%\textbar{}x") == 4
    assert table.to_html().count("NSGA_II &amp; 5%|x") == 4


def test_a_frame_with_levels_gaps_and_line_breaks():
    index = pd.MultiIndex.from_tuples([("P", 5), ("two\nlines", 10)], names=["problem", "D"])
    frame = pd.DataFrame({("igd", "A"): [0.123456, np.nan], ("runs", "A"): [123456, 7]}, index)
    table = Table.from_frame(frame, float_format=".2f")
    assert table.header == ["problem", "D", "igd A", "runs A"]
    assert table.rows == [["P", "5", "0.12", "123456"], ["two lines", "10", "", "7"]]
    assert Table.from_frame(frame, index=False).rows[0] == ["0.1235", "123456"]


def test_a_ragged_table_is_refused():
    with pytest.raises(ValueError, match="row 1 has 1 cells, not 2"):
        Table(["a", "b"], [[1, 2], [3]])


def test_tables_render_without_pandas_optional_packages():
    script = (
        "import sys; sys.modules.update(jinja2=None, tabulate=None)\n"
        "import pandas; from pymoo_robust.stats import Table\n"
        "table = Table.from_frame(pandas.DataFrame({'a': [4711]}))\n"
        "print(table, table.to_markdown(), table.to_latex(), table.to_html())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).count("4711") == 4
