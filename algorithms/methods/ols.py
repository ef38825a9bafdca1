"""`ols`: Nelder-Mead on the error in current (Mesbahi et al. 2021, eq. 2)."""

from algorithms.conditions import Conditions
from algorithms.curve import Curve
from algorithms.estimate import Estimate
from algorithms.simplex import nelder_mead
from algorithms.solver import grid_start
from algorithms.unit_model import Vector, solve, to_parameters, unit_points


def estimate(curve: Curve, conditions: Conditions) -> Estimate:
    voltage, current = unit_points(curve)

    def cost(vector: Vector) -> float:
        errors = current - solve(vector, voltage)[0]
        return float(errors @ errors)

    start = grid_start(voltage, current, curve.landmarks)
    return Estimate(to_parameters(curve, nelder_mead(cost, start, voltage, current, ratio=0)))
