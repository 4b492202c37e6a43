import subprocess
import sys


def test_importing_loads_no_heavy_library_and_prints_nothing():
    heavy = "{'pandas', 'joblib', 'matplotlib.pyplot'}"
    code = f"import sys, pymoo_robust; print(sorted({heavy} & set(sys.modules)))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("[]\n", "")
