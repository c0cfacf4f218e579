"""Fits resistance, compliance and stiffness to a pressure curve, with SciPy.

The "measurement" is a run with known factors and some noise, so the fit can be judged.
Usage: python examples/fit.py
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

import hemowave

KEYS = {"resistance": "boundaries.*.r2*", "compliance": "boundaries.*.c*", "stiffness": "vessels.*.stiffness*"}
TRUTH = np.array([1.15, 0.75, 1.4])
# The optimiser's differences need cycles that repeat more closely than usual.
CASE = hemowave.Case("bifurcation").changed({"time.tolerance": 1e-6})


def pressure(factors: NDArray[np.float64]) -> NDArray[np.float64]:
    """The aortic pressure over a heartbeat, in Pa."""
    return hemowave.run(CASE, dict(zip(KEYS.values(), factors, strict=True))).pressure("aorta")


def fit(measured: NDArray[np.float64]) -> NDArray[np.float64]:
    """The factors whose pressure is nearest to ``measured``."""
    found = least_squares(lambda factors: pressure(factors) - measured, np.ones(3), bounds=(0.4, 2.5), diff_step=1e-3)
    return np.asarray(found.x)


def measurement() -> NDArray[np.float64]:
    """The true curve, with noise of 0.1 mmHg."""
    return pressure(TRUTH) + np.random.default_rng(1).normal(0.0, 13.0, 200)


if __name__ == "__main__":
    for name, fitted, known in zip(KEYS, fit(measurement()), TRUTH, strict=True):
        print(f"{name:<12}{fitted:.3f} (true {known})")
