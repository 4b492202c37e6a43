import subprocess
import sys

import pytest
from matplotlib.image import imread

from pymoo_robust.__main__ import main
from tests.study.cases import run_files

TINY = ["--seeds", "2", "--generations", "2", "--jobs", "1"]


def status(arguments):
    try:
        return main(arguments)
    except SystemExit as exit:
        return exit.code


def test_the_demo_runs_as_a_module_and_leaves_only_its_figure(tmp_path):
    command = [sys.executable, "-X", "utf8", "-m", "pymoo_robust", "demo", *TINY]
    options = ["--problem", "tp8", "--n-var", "4", "--delta", "0.01", "--figure", "demo.png"]
    done = subprocess.run(command + options, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert (done.returncode, done.stderr) == (0, "")
    assert "TP8, 4 variables, Uniform(ratio=0.01)" in done.stdout
    assert "x2 = 0.85" in done.stdout  # so small a tolerance favours the narrow valley
    assert [path.name for path in tmp_path.iterdir()] == ["demo.png"]
    assert imread(tmp_path / "demo.png").std() > 0


def test_a_problem_without_valleys_has_no_such_column(capsys):
    assert main(["demo", "--problem", "tp1", *TINY]) == 0
    assert "valley" not in capsys.readouterr().out


def test_the_study_writes_everything_resumes_and_guards_its_settings(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command = ["study", "--quick", "--problems", "tp8", *TINY]
    assert main(command) == 0
    directory, printed = tmp_path / "indicator-study-quick", capsys.readouterr().out
    for suffix in "md", "csv", "tex":
        tables = sorted(directory.glob(f"tables/table*.{suffix}"))
        assert [path.name[5] for path in tables] == list("1222345")
    assert len((directory / "tables/scores.csv").read_text().splitlines()) == 1 + 4
    assert len(list(directory.glob("figures/*.png"))) == 4

    monkeypatch.setattr("pymoo_robust.__main__.save_paper_figures", lambda *drawn_above: None)
    before = run_files(directory)
    assert main(command) == 0
    assert (capsys.readouterr().out, run_files(directory)) == (printed, before)
    assert main([*command, "--generations", "3"]) == 1
    assert "n_max_gen was 2 and is now 3" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "demo,study"),
        ("demos", "invalid choice"),
        ("demo --colour", "unrecognized"),
        ("demo --problem zdt1", "unknown problem name"),
        ("demo --problem tp10", "no exact robust front"),
        ("demo --n-var 2", "at least 3"),
        ("demo --delta -1", "not negative"),
        ("demo --delta nan", "finite"),
        ("demo --seeds 0", "--seeds"),
        ("demo --generations many", "--generations"),
        ("demo --jobs 0", "--jobs"),
        ("demo --figure demo.doc", "demo.png"),
        ("demo --figure nowhere/demo.png", "does not exist"),
        ("study --seeds 1", "2 or more"),
        ("study --problems tp1", "invalid choice"),
        ("study --n-var 3", "RTP5"),
        ("study --directory file", "is a file"),
        ("study --directory file/below", "file"),
    ],
)
def test_a_bad_option_gets_one_line(arguments, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    assert status(arguments.split()) in (1, 2)
    printed, error = capsys.readouterr()
    assert (printed, error.count("\n")) == ("", 1)
    assert cause in error
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
