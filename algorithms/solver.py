"""A blind start and a bounded Levenberg-Marquardt descent for the unit model.

On a sweep of a hundred points the time goes into calls and not into arithmetic, which is why this
is not scipy's `least_squares`: each step here is one evaluation and one 5 × 5 solve.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from algorithms.estimate import MethodError
from algorithms.key_points import KeyPoints
from algorithms.model import Array
from algorithms.unit_model import LOWER, UPPER, Vector, clip, linearise

START_POINTS = 100
MAX_STEPS = 200
# A sum of squares per point below this is rounding error.
EXACT = 1e-29

_STEEPNESS_GRID, _SERIES_SHARE_GRID = (
    grid.ravel()
    for grid in np.meshgrid([6.0, 10, 14, 18, 23, 30, 42], [0.0, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9])
)
_GRID = np.column_stack([_STEEPNESS_GRID, _STEEPNESS_GRID * _SERIES_SHARE_GRID])
_IDENTITY = np.eye(5)


class Solution(NamedTuple):
    vector: list[float]
    moments: Array  # rows @ rows.T: JᵀJ, Jᵀr in the last column, the sum of squares in the corner


def thin(voltage: Array, current: Array, most: int) -> tuple[Array, Array]:
    """At most `most` points, evenly spaced in their order, with both ends."""
    if voltage.size <= most:
        return voltage, current
    chosen = np.linspace(0, voltage.size - 1, most).round().astype(int)
    return voltage[chosen], current[chosen]


def grid_start(voltage: Array, current: Array, key_points: KeyPoints) -> list[float]:
    """The best of a grid over (a, Rs), with the other three parameters solved linearly.

    At fixed a and Rs the equation reads I = p + q V − d exp((V + I Rs)/a). The straight line is
    the same all over the grid, so it is projected out once.
    """
    voltage, current = thin(voltage, current, START_POINTS)
    # Rs cannot exceed the slope of the chord from the maximum power point to open circuit.
    chord = (1 - key_points.v_mp / key_points.v_oc) * key_points.i_sc / key_points.i_mp
    chord = min(max(chord, 0.05), 1.0)
    # The equation's residual overstates the error in current on the steep side.
    weights = 1 / (3 - 2 * np.minimum(current, 1))
    level = weights / (level_norm := math.sqrt(weights @ weights))
    tilt = voltage * weights
    tilt -= (overlap := tilt @ level) * level
    tilt /= (tilt_norm := math.sqrt(tilt @ tilt))
    basis = np.array([level, tilt, current * weights])
    on_level, on_tilt, _ = basis @ basis[2]
    basis[2] -= on_level * level + on_tilt * tilt

    diodes = np.exp(_GRID @ np.array([voltage - 1, chord * current])) * weights
    along = basis @ diodes.T
    remaining = np.einsum("ij,ij->i", diodes, diodes) - along[0] ** 2 - along[1] ** 2
    amplitudes = -along[2] / remaining
    gains = np.where(amplitudes > 0, -along[2] * amplitudes, 0.0)
    best = int(gains.argmax())
    if not gains[best] > 0:
        raise MethodError("the curve has no knee for a diode to follow")

    amplitude = float(amplitudes[best])
    slope = float(on_tilt + amplitude * along[1, best]) / tilt_norm
    offset = float(on_level + amplitude * along[0, best] - slope * overlap) / level_norm
    steepness, series = float(_STEEPNESS_GRID[best]), chord * float(_SERIES_SHARE_GRID[best])
    divider = 1 / max(1 + series * slope, 0.1)
    return clip(
        [offset * divider, math.log(amplitude * divider), steepness, series, -slope * divider]
    )


def descend(
    vector: Vector,
    voltage: Array,
    current: Array,
    weights: Array | None = None,
    tolerance: float = 1e-9,
) -> Solution:
    """Minimise the sum of squared, weighted current errors within the bounds.

    It stops once a step promises less than `tolerance` of the sum, and takes that step on trust.
    """

    def moments_at(trial: Vector) -> Array:
        rows = linearise(trial, voltage, current)
        if weights is not None:
            rows *= weights
        return rows @ rows.T

    best, moments = list(vector), moments_at(vector)
    damping = 0.0
    for _ in range(MAX_STEPS):
        cost = float(moments[5, 5])
        if not cost > EXACT * voltage.size:
            break
        step = _bounded_step(best, moments, damping)
        trial = clip([x + change for x, change in zip(best, step.tolist(), strict=True)])
        promised = -float(step @ moments[5, :5])
        if 0 <= promised < tolerance * cost and damping == 0:
            return Solution(trial, moments)
        trial_moments = moments_at(trial)
        if trial_moments[5, 5] < cost:
            best, moments = trial, trial_moments
            damping = damping / 10 if damping > 1e-7 else 0.0
        elif damping > 1e3 or 0 <= promised < tolerance * cost:
            break
        else:
            damping = max(damping * 10, 1e-6)
    return Solution(best, moments)


def _bounded_step(vector: Vector, moments: Array, damping: float) -> Array:
    """The damped Gauss-Newton step.

    A parameter that would cross a bound is held there and the rest are solved again. Merely
    clipping it would leave the others with a step that relied on it, and the descent would stall.
    """
    normal, target = moments[:5, :5], -moments[5, :5]
    if damping:
        normal = normal * (1 + damping * _IDENTITY)
    step = _solve(normal, target)
    for _ in range(5):
        crossed = _first_bound_crossed(vector, step.tolist())
        if crossed is None:
            break
        index, room = crossed
        normal, target = normal.copy(), target.copy()
        normal[index], target[index] = _IDENTITY[index], room
        step = _solve(normal, target)
    return step


def _first_bound_crossed(vector: Vector, step: Vector) -> tuple[int, float] | None:
    """The parameter that meets its bound earliest along the step, and its distance from it."""
    earliest, crossed = 1.0, None
    for index, change in enumerate(step):
        room = (LOWER if change < 0 else UPPER)[index] - vector[index]
        if abs(change) > abs(room) + 1e-12 and room / change < earliest:
            earliest, crossed = room / change, (index, room)
    return crossed


def _solve(normal: Array, target: Array) -> Array:
    try:
        return cast(Array, np.linalg.solve(normal, target))
    except np.linalg.LinAlgError:
        raise MethodError("the points do not determine five parameters") from None
