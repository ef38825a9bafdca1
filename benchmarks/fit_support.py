"""What the fitting benchmarks share: other people's curves, and pvlib as the reference model."""

import csv
import json
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pvlib.ivtools.sde import fit_sandia_simple
from pvlib.pvsystem import i_from_v
from scipy.optimize import least_squares

from algorithms import Conditions

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
MITSUBISHI = "mitsubishi-3-days.jsonl"
PARAMETERS = (
    "photocurrent",
    "saturation_current",
    "resistance_series",
    "resistance_shunt",
    "nNsVth",
)


class Sweep(NamedTuple):
    voltage: np.ndarray
    current: np.ndarray
    irradiance: float
    temperature: float
    tracer_p_mp: float | None


def data_file(name):
    path = DATA / name
    if not path.exists():
        sys.exit(f"This needs ../shared/data/{name}, which is not distributed with the project.")
    return path


def read_sweeps(path):
    """The sweeps of a log, each sorted by voltage as pvlib needs."""
    sweeps = []
    for record in map(json.loads, path.read_text().splitlines()):
        order = np.argsort(record["voltage"], kind="stable")
        voltage, current = (np.array(record[key])[order] for key in ("voltage", "current"))
        readings = map(record.get, ("irradiance", "temperature", "tracer_p_mp"))
        sweeps.append(Sweep(voltage, current, *readings))
    return sweeps


def mitsubishi_conditions(sweep):
    return Conditions(36, sweep.temperature, alpha_isc=0.0054, beta_voc=-0.0774)


def read_sandia(folder, case):
    """The curves of one of Sandia's synthetic cases, and its rows of true parameters."""
    curves = json.loads((folder / f"{case}.json").read_text())["IV Curves"]
    points = [(np.array(c["Voltages"], float), np.array(c["Currents"], float)) for c in curves]
    rows = csv.DictReader((folder / f"{case}.csv").read_text().splitlines())
    return points, [{key: float(value) for key, value in row.items()} for row in rows]


def rmse(parameters, voltage, current):
    """RMSE [A] of five parameters in pvlib's order, by pvlib's solution of the model."""
    with np.errstate(all="ignore"):
        return float(np.sqrt(np.mean((i_from_v(voltage, *parameters) - current) ** 2)))


def pvlib_start(voltage, current):
    with warnings.catch_warnings(action="ignore"):
        return fit_sandia_simple(voltage, current)


def usual_recipe(voltage, current):
    """pvlib's `fit_sandia_simple`, then scipy's `least_squares` over pvlib's `i_from_v`.

    Fitting ln I0 with MINPACK makes this more than twice as fast as with scipy's defaults, and it
    is the fastest form that we found to reach the optimum.
    """

    def parameters(x):
        return x[0], np.exp(x[1]), *x[2:]

    start = np.array(pvlib_start(voltage, current))
    with np.errstate(all="ignore"):
        start[1] = np.log(start[1])
        fit = least_squares(
            lambda x: i_from_v(voltage, *parameters(x)) - current, start, method="lm", x_scale="jac"
        )
    return parameters(fit.x)
