"""Program on real processes."""

import codecs
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pymoo_robust import Program, Simulator
from pymoo_robust.evaluation.calling import Request
from pymoo_robust.problems.simulator.output import read_assignments
from pymoo_robust.problems.simulator.templates import fill
from pymoo_robust.uncertainty.inputs import Points

PYTHON = [sys.executable, "-IS"]
# A child in a session of its own, and an orphan that stays in the group.
TREE = """
import os, subprocess, sys, time
nap = [sys.executable, "-IS", "-c", "import time; time.sleep(60)"]
child = subprocess.Popen(nap, start_new_session=True).pid
spawn = f"import subprocess as s; print(s.Popen({nap}, stdout=s.DEVNULL).pid)"
orphan = int(subprocess.check_output([sys.executable, "-IS", "-c", spawn]))
with open("new", "w") as file:
    print(os.getpid(), child, orphan, file=file)
os.rename("new", "pids")
time.sleep(60)
"""
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and sessions")


@pytest.fixture(autouse=True)
def temporary(tmp_path, monkeypatch):
    """The folder in which calls without `directory` get theirs."""
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "temporary"


def python(code, *arguments, **options):
    return Program([*PYTHON, "-c", code, *arguments], **options)


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_dead(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_call_has_its_own_folder_with_templates_and_files(temporary):
    Path("model.py").write_text("print('y =', {{ x }} * int(open('lib/factor').read()))")
    Path("lib").mkdir()
    Path("lib/factor").write_text("2")
    program = Program([*PYTHON, "model.py"], templates=["model.py"], files=["lib"])
    os.chdir(temporary)
    sim = pickle.loads(pickle.dumps(Simulator(program, {"x": (0, 1)}, minimize="y")))
    assert sim.evaluate([[1 / 3], [1e-17]]).tolist() == [[2 / 3], [2e-17]]
    assert not list(temporary.iterdir())


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (b"", "cp1252"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
    ],
)
def test_a_template_keeps_every_byte_but_its_fields(mark, encoding):
    text = "µ € {a} ${b} {{1, 2}, {3}} {{x.real}} {{x()}} \\1\r\nR {%s} %s\rn %s\n"
    Path("deck").write_bytes(mark + (text % ("{{x}}", "{{x:.3e}}", "{{n:3d}}")).encode(encoding))
    python("print('y = 1')", templates="deck", directory="runs")(x=0.1 + 0.2, n=4.0)
    (written,) = Path("runs").glob("*/deck")
    filled = text % ("0.30000000000000004", "3.000e-01", "  4")
    assert written.read_bytes() == mark + filled.encode(encoding)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.floats(allow_nan=False), st.text("a{}:\\1$ \n"))
def test_numbers_keep_all_digits_and_text_stays_text(number, text):
    assert float(fill("{{x}}", {"x": np.float64(number)})) == number
    assert fill("{{a}}|{{x}}", {"a": text + "{{x}}", "x": 1}) == text + "{{x}}|1"


def test_an_argument_reaches_the_program_as_it_is():
    text = "a b; $HOME 'c' * {{text}}"
    program = python(
        "import sys; print(sys.argv[1], end='')",
        "{{text}}",
        read=lambda folder: {"echo": (folder / "stdout.txt").read_text()},
    )
    assert pickle.loads(pickle.dumps(program))(text=text) == {"echo": text}


def test_the_default_reader():
    Path("out").write_bytes(
        b"a = 1\r\n a = 1.0D+03\nb=-.5d-1 mm\n"
        b"gain   =  5.1e+00 at=  1e4\nv(out) = 2\nhuge = 1.5+100"
        b"\n\xff\xfe\nspots = 1 2.5 3\nlisted = [1, 2]\nlost = 1\nlost = failed\nfull = *****\n"
        b"k = 4.7k\ncomma = 1,5\nsame == 3\ntotal time = 4\n50%\rlast = 7"
    )
    expected = {"a": 1000, "b": -0.05, "gain": 5.1, "v(out)": 2, "huge": 1.5e100, "last": 7}
    assert read_assignments(Path("out")) == expected | {"spots": [1, 2.5, 3], "listed": [1, 2]}


def test_huge_output_does_not_fill_memory():
    program = python("print('a = 1'); print('x' * 30_000_000, 'b = 0'); print('c = 3')")
    tracemalloc.start()
    try:
        assert program() == {"a": 1, "c": 3}
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("code", "options", "first_line"),
    [
        ("print('y = 1'); raise SystemExit('no licence')", {}, "exited with status 1: no licence"),
        ("print('diverged')", {}, "printed no line of the form name = value"),
        ("print('y = NaN')", {}, "no value was found"),
        ("pass", {"read": lambda folder: (folder / "out").read_text()}, "raised FileNotFoundError"),
        ("import time; time.sleep(60)", {"timeout": 0.05}, "timed out after 0.05 s"),
    ],
)
def test_a_failed_call_keeps_its_reason_and_folder(temporary, code, options, first_line):
    sim = Simulator(python(code, "{{x}}", **options), {"x": (0, 1)}, minimize="y")
    answer = sim.answer(Request(Points(np.zeros((1, 1)))))
    (folder,) = temporary.iterdir()
    first, rest = answer.reasons[0].split("\n", 1)
    assert first_line in first and str(folder) not in first and str(folder) in rest
    assert np.isnan(answer.values).all() and not answer.repeatable.any()


def test_a_value_missing_from_a_clean_run_is_repeatable_and_no_failed_call():
    sim = Simulator(python("print('a = {{x}}')"), {"x": (0, 1)}, minimize=["a", "b"])
    answer = sim.answer(Request(Points(np.ones((1, 1)))))
    np.testing.assert_equal(answer.values, [[1, np.nan]])
    assert answer.reasons == [None] and answer.repeatable.all()


def test_a_broken_solver_stops_the_run_with_the_end_of_its_output(temporary):
    program = python("print('unknown model Q1'); raise SystemExit(3)", "{{x}}")
    with pytest.raises(RuntimeError, match="(?s)status 3.*ends with:.*unknown model Q1"):
        Simulator(program, {"x": (0, 1)}, minimize="y").evaluate(np.linspace([0], [1], 100))
    assert len(list(temporary.iterdir())) == 10


@posix_only
def test_a_time_out_kills_the_whole_tree(temporary):
    for timeout in (0.5, 2, 8):  # a busy machine may need longer to start the tree
        with pytest.raises(RuntimeError, match="timed out"):
            python(TREE, timeout=timeout)()
        if found := list(temporary.glob("*/pids")):
            break
    wait_until(lambda: all(map(is_dead, found[0].read_text().split())))


@posix_only
def test_ctrl_c_kills_the_trees_of_all_threads_and_starts_no_more():
    script = f"""
import signal
from concurrent.futures import ThreadPoolExecutor
from pymoo_robust import Program, Simulator
signal.signal(signal.SIGINT, signal.default_int_handler)
program = Program({[*PYTHON, "-c", TREE, "{{x}}"]!r}, directory="runs")
sim = Simulator(program, dict(x=(0, 1)), minimize="y")
with ThreadPoolExecutor(2) as pool:
    sim.elementwise_runner = lambda f, X: [each.result() for each in [pool.submit(f, x) for x in X]]
    pool.submit(sim.evaluate, [[0.0], [0.5], [1.0]])
    program(x=0)
"""
    root = str(Path(sys.modules["pymoo_robust"].__file__).parents[1])
    environment = os.environ | {"PYTHONPATH": root}
    with subprocess.Popen(
        [sys.executable, "-c", script], env=environment, stderr=subprocess.PIPE
    ) as run:
        try:
            wait_until(lambda: len(list(Path("runs").glob("*/pids"))) == 2)
        finally:
            run.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in run.communicate(timeout=30)[1]
    pids = [pid for path in Path("runs").glob("*/pids") for pid in path.read_text().split()]
    wait_until(lambda: all(map(is_dead, pids)))
    assert len(list(Path("runs").iterdir())) == 2


@pytest.mark.parametrize("edited", ["deck", "table", "solver.py"])
def test_an_edited_file_changes_the_settings_and_is_noticed(edited):
    for name in ("deck", "table", "solver.py"):
        Path(name).write_text("print('y = 1')")
    command = [*PYTHON, Path("solver.py").absolute()]
    program = Program(command, templates=["deck"], files=["table"])
    before = program.call_settings()
    assert (
        Program(command, templates=["deck"], files=["table"], timeout=9).call_settings() == before
    )
    Path(edited).write_text("print('y = 2')")
    assert program.call_settings() != before
    with pytest.warns(UserWarning, match=f"{edited}' has changed"):
        program()


@posix_only
def test_the_program_may_be_a_template_itself():
    Path("run.sh").write_text("#!/bin/sh\necho y = {{x}}\n")
    Path("run.sh").chmod(0o755)
    assert Program(["./run.sh"], templates=["run.sh"])(x=2) == {"y": 2}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Program(["no-such-solver"]), "no program 'no-such-solver'"),
        (lambda: Program("ngspice -b deck"), "must be a list"),
        (lambda: Program(["ngspice -b deck"]), "item of its own"),
        (lambda: Program([*PYTHON, "solver.py"]), "add it to files"),
        (lambda: python("", templates=["absent"]), "does not exist"),
        (lambda: python("", templates=["solver.py"], files=["solver.py"]), "twice"),
        (lambda: python("", files=["."], directory="runs"), "which each call copies"),
        (lambda: python("", timeout=0), "above 0"),
        (lambda: python("", read="out.txt"), "function of the call's folder"),
        (lambda: python("{{x:.3q}}"), "no format"),
        (lambda: python("{{x}}")(y=1), r"has the fields \['x'\]"),
        (lambda: Simulator(python("{{widht}}"), {"width": (0, 1)}, minimize="y"), "mean 'width'"),
    ],
)
def test_a_slip_is_an_error_before_any_call(make, message, temporary):
    Path("solver.py").touch()
    with pytest.raises((TypeError, ValueError, FileNotFoundError), match=message):
        make()
    assert not list(temporary.iterdir())
