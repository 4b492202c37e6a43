"""The time and size of a report of over 100 designs, and the README's picture of a report.

python -m tests.benchmarks.report            # exits with 1 if a target is missed
python -m tests.benchmarks.report --picture  # writes docs/figures/report.png; needs Chromium
"""

import argparse
import io
import shutil
import tempfile
import time
from pathlib import Path

from pymoo.optimize import minimize

from pymoo_robust import ProgressiveNSGA2, SurrogateNSGA2, Yield, write_report
from tests.simulators import band_pass

MOST_SECONDS, MOST_BYTES = 10, 5e6
PICTURE = Path(__file__).parents[2] / "docs" / "figures" / "report.png"


def filter_run(algorithm, n_calls, solver="twin", maximize=(), pop_size=120):
    """Yield against price; with Q as a third objective, the front fills all its places."""
    algorithm = algorithm(pop_size, perturbation=band_pass.world(), constraints=Yield())
    board = band_pass.board(solver, maximize=maximize)
    return minimize(board, algorithm, ("n_eval", n_calls), seed=1)


def measure(name, res, folder):
    start = time.process_time()
    size = write_report(res, folder / f"{name}.html").stat().st_size
    seconds = time.process_time() - start
    print(f"{name}: {len(res.F)} designs, {seconds:.1f} CPU seconds, {size / 1e6:.2f} MB")
    return seconds <= MOST_SECONDS and size <= MOST_BYTES


def draw_picture(res, folder):
    """The top of the page, down to the scatter of the chosen design."""
    from PIL import Image
    from playwright.sync_api import sync_playwright

    design = int((res.to_frame()["cost"] - 24).abs().idxmin())
    path = write_report(res, folder / "filter.html", title="10 kHz band-pass filter", design=design)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1340, "height": 1400}, device_scale_factor=1.25)
        page.goto(path.as_uri())
        cards = page.locator("article.chosen .cards").bounding_box()
        clip = {"x": 40, "y": 8, "width": 1260, "height": cards["y"] + cards["height"] + 8}
        image = Image.open(io.BytesIO(page.screenshot(clip=clip)))
    image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(PICTURE, optimize=True)
    print(f"{PICTURE.name}: {PICTURE.stat().st_size / 1e3:.0f} kB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", action="store_true")
    with tempfile.TemporaryDirectory() as name:
        if parser.parse_args().picture:
            draw_picture(filter_run(SurrogateNSGA2, 300, "ngspice", pop_size=20), Path(name))
            return
        runs = {"modelled": (SurrogateNSGA2, 300), "sampled": (ProgressiveNSGA2, 900_000)}
        met = [measure(k, filter_run(*v, maximize=["Q"]), Path(name)) for k, v in runs.items()]
    raise SystemExit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
