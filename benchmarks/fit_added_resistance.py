"""The added-resistance study of Piliougine et al. (2021), section 5, on real sweeps.

Run: python -m benchmarks.fit_added_resistance [--every N]

A resistance ρ is put into a measured sweep by taking ρI off each voltage. As in the paper, only
sweeps above 700 W/m² count, and the rise is measured against a regression on untouched ones.
"""

import argparse

import numpy as np
from tabulate import tabulate

from algorithms import METHODS, fit_curve
from benchmarks.fit_support import MITSUBISHI, data_file, mitsubishi_conditions, read_sweeps
from tests.support.diagnosis import with_resistance

ADDED = (0.0, 0.03, 0.3, 1.0, 1.5)  # Ω


def series_resistances(sweeps, method, added):
    """Rs [Ω] of each sweep, whatever the status; NaN where the method found none."""
    fits = [
        fit_curve(*with_resistance(s.voltage, s.current, added), method, mitsubishi_conditions(s))
        for s in sweeps
    ]
    return np.array([fit.resistance_series for fit in fits], dtype=float)


def regressors(sweeps):
    return np.array([[1, 1000 / sweep.irradiance, sweep.temperature] for sweep in sweeps])


def rises(baseline, tested, method):
    """The mean and scatter of the rise in Rs, for each added resistance."""
    before = series_resistances(baseline, method, 0.0)
    found = np.isfinite(before)
    expected = regressors(tested) @ np.linalg.lstsq(regressors(baseline)[found], before[found])[0]
    for added in ADDED:
        rise = series_resistances(tested, method, added) - expected
        yield f"{np.nanmean(rise):.3f} ± {np.nanstd(rise):.3f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--every", type=int, default=9, help="use every Nth bright sweep")
    bright = [sweep for sweep in read_sweeps(data_file(MITSUBISHI)) if sweep.irradiance > 700]
    sweeps = bright[:: parser.parse_args().every]
    baseline, tested = sweeps[::2], sweeps[1::2]
    rows = [[method, *rises(baseline, tested, method)] for method in METHODS]
    print(f"Rise in Rs (Ω), mean ± standard deviation over {len(tested)} sweeps\n")
    print(tabulate(rows, ["Method", *(f"{added:g} Ω added" for added in ADDED)], "github"))


if __name__ == "__main__":
    main()
