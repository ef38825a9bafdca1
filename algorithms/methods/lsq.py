"""`lsq`: the parameters with the smallest RMSE of the solved current."""

from algorithms.conditions import Conditions
from algorithms.curve import Curve
from algorithms.estimate import Estimate
from algorithms.solver import descend, grid_start
from algorithms.unit_model import standard_errors, to_parameters, unit_points


def estimate(curve: Curve, conditions: Conditions) -> Estimate:
    voltage, current = unit_points(curve)
    vector, moments = descend(grid_start(voltage, current, curve.landmarks), voltage, current)
    return Estimate(
        to_parameters(curve, vector), standard_errors(curve, vector, moments, voltage.size)
    )
