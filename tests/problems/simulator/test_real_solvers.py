"""ngspice against the transfer function, and CalculiX against beam theory."""

import numpy as np
import pytest

from tests.simulators import band_pass, cantilever
from tests.simulators.installed import require


def test_ngspice_agrees_with_the_twin_at_every_corner():
    require("ngspice")
    real, twin = band_pass.board("ngspice", maximize="Q"), band_pass.board(maximize="Q")
    best = band_pass.REFERENCE[0.01, 0.05]
    X = np.array([[*parts, 0.01, 0.05] for parts in (best.parts_for_yield, best.parts_for_Q)])
    for corner in band_pass.CORNERS:
        found, expected = (s.evaluate(X, return_as_dictionary=True, **corner) for s in (real, twin))
        for name in ("F", "f0", "gain"):
            np.testing.assert_allclose(found[name], expected[name], rtol=1e-3)


def test_a_failed_measurement_loses_only_its_own_responses():
    require("ngspice")
    below_the_sweep = [1e5, 1e4, 1e6, 1e-8, 1e-8, 0.05, 0.05]
    F, G = band_pass.board("ngspice").evaluate(below_the_sweep)
    assert F == 21 and np.isnan(G).tolist() == [True, True, False, False, True, False]


def test_the_reference_designs_have_their_yields_and_can_be_bought():
    X = np.array([[*best.parts_for_yield, *grades] for grades, best in band_pass.REFERENCE.items()])
    expected = [best.best_yield for best in band_pass.REFERENCE.values()]
    np.testing.assert_allclose(band_pass.true_yield(X, n=4000), expected, atol=0.025)
    F, G = band_pass.board().evaluate(X)
    assert F[:, 0].tolist() == [best.cost for best in band_pass.REFERENCE.values()]
    assert (G[:, -1] == 0).all()


def test_calculix_agrees_with_beam_theory():
    require("ccx")
    sizes = (30.0, 22.0, 100.0, 10.0)
    x = np.linspace(0, 200, 2001)
    height = 2 * np.interp(x, *cantilever.outline(*sizes).T)
    deflection = 200 * np.mean(1000 * (200 - x) ** 2 / (210e3 * 10 * height**3 / 12))
    out = cantilever.beam().evaluate(sizes, return_as_dictionary=True)
    assert out["disp"] == pytest.approx(deflection, rel=0.08)  # shear adds a little
    assert out["stress"][0] == pytest.approx(6 * 1000 * 200 / (10 * 30**2), rel=0.05)
