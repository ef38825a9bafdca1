"""`wtls`: total least squares, weighted by the noise of the voltage and of the current.

Each point counts by its distance from the curve in standard deviations, which is its gap in
current over √(σI² + slope² σV²) at the nearest point of the curve. For normal noise this is the
maximum-likelihood fit. Only the ratio σV/σI moves it.
"""

import math

import numpy as np

from algorithms.conditions import Conditions
from algorithms.curve import Curve
from algorithms.estimate import Estimate
from algorithms.model import Array
from algorithms.projection import feet_at, project
from algorithms.solver import descend, grid_start
from algorithms.unit_model import standard_errors, to_parameters, unit_points

MAX_ROUNDS = 30
SETTLED = 0.05  # standard errors that the last round may move the fit
# Candidates for (σV/Voc) / (σI/Isc).
_LOG_RATIOS = np.linspace(math.log(0.01), math.log(10), 16)
_SQUARED_RATIOS = np.exp(2 * _LOG_RATIOS)[:, None]
LARGEST_RATIO = 100.0


def estimate(curve: Curve, conditions: Conditions) -> Estimate:
    voltage, current = unit_points(curve)
    known_ratio = _known_ratio(curve, conditions)
    start = grid_start(voltage, current, curve.landmarks)
    # The noise is judged from residuals, so they must be those of a fair fit already.
    weights = 1 / (3 - 2 * np.minimum(current, 1))
    vector, moments = descend(start, voltage, current, weights, tolerance=0.3)
    foot_voltage = voltage
    for _ in range(MAX_ROUNDS):
        feet = feet_at(vector, foot_voltage)
        ratio = known_ratio
        if ratio is None:
            ratio = _likeliest_ratio(feet.gap(voltage, current), feet.fall)
        feet = project(vector, feet, voltage, current, ratio)
        foot_voltage = feet.voltage
        # Slid along the tangent to its foot's voltage, a point leaves a plain weighted fit.
        slid = feet.current + feet.gap(voltage, current)
        weights = 1 / np.hypot(1, ratio * feet.fall)
        previous = vector
        vector, moments = descend(vector, foot_voltage, slid, weights, tolerance=0.03)
        moved = np.subtract(vector, previous)
        if moved @ moments[:5, :5] @ moved <= SETTLED**2 * moments[5, 5] / voltage.size:
            break
    return Estimate(
        to_parameters(curve, vector), standard_errors(curve, vector, moments, voltage.size)
    )


def _known_ratio(curve: Curve, conditions: Conditions) -> float | None:
    volts, amps = conditions.voltage_noise, conditions.current_noise
    if volts is None or amps is None or not (volts >= 0 and amps >= 0):
        return None
    if not 0 < volts + amps < math.inf:
        return None
    volts, amps = volts / curve.landmarks.v_oc, amps / curve.landmarks.i_sc
    return volts / amps if volts < LARGEST_RATIO * amps else LARGEST_RATIO


def _likeliest_ratio(gap: Array, fall: Array) -> float:
    """The noise ratio under which these gaps are likeliest, whatever the size of the noise."""
    variances = 1 + _SQUARED_RATIOS * (fall * fall)
    deviance = gap.size * np.log((1 / variances) @ (gap * gap)) + np.log(variances).sum(axis=1)
    best = int(deviance.argmin())
    log_ratio = float(_LOG_RATIOS[best])
    if 0 < best < deviance.size - 1:
        left, centre, right = deviance[best - 1 : best + 2].tolist()
        spacing = float(_LOG_RATIOS[1] - _LOG_RATIOS[0])
        log_ratio += spacing * (left - right) / (2 * (left + right - 2 * centre))
    return math.exp(log_ratio)
