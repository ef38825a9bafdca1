"""Recovery of known parameters from Sandia's synthetic curves (Cliff Hansen, ivcurves).

Run: python -m benchmarks.fit_sandia
"""

import numpy as np
from tabulate import tabulate

from algorithms import Conditions, fit_curve
from benchmarks.fit_support import data_file, read_sandia

PVFIT_SCORES = {"case3a": 0.107, "case3b": 0.068}
CONDITIONS = Conditions(cells_in_series=72, temperature=25)


def relative_errors(fits, truth):
    """Of the five parameters, averaged over the fits; Rsh is averaged as a conductance."""

    def mean(name):
        return np.mean([getattr(fit, name) for fit in fits])

    return np.abs(
        [
            mean("photocurrent") / truth["photocurrent"] - 1,
            mean("saturation_current") / truth["saturation_current"] - 1,
            mean("resistance_series") / truth["resistance_series"] - 1,
            1 / mean("shunt_conductance") / truth["resistance_shunt"] - 1,
            mean("ideality_factor") / truth["n"] - 1,
        ]
    )


def worst_exact_error(folder, method):
    curves, truths = read_sandia(folder, "case1")
    return max(
        relative_errors([fit_curve(*curve, method, CONDITIONS)], truth).max()
        for curve, truth in zip(curves, truths, strict=True)
    )


def score(folder, case, method):
    """Sandia's score: the sum of the five relative errors of the mean of 50 fits."""
    curves, (truth,) = read_sandia(folder, case)
    return relative_errors([fit_curve(*curve, method, CONDITIONS) for curve in curves], truth).sum()


def main():
    folder = data_file("sandia-ivcurves")
    rows = [
        [
            method,
            worst_exact_error(folder, method),
            *(score(folder, c, method) for c in PVFIT_SCORES),
        ]
        for method in ("wtls", "lsq", "tls")
    ]
    rows.append(["PVfit (published)", None, *PVFIT_SCORES.values()])
    headers = ["Method", "Worst error, exact curves", "Score, case 3a", "Score, case 3b"]
    print(tabulate(rows, headers, "github", floatfmt=("", ".0e", ".3f", ".3f")))


if __name__ == "__main__":
    main()
