"""Each ADC and load on three sizes of module, from 200 to 1,100 W/m², against the plant's truth.

python -m benchmarks.sweep_accuracy
"""

from itertools import product

import numpy as np
from tabulate import tabulate

from algorithms import fit_curve
from tests.support.boards import SIZES, rig_in_light

IRRADIANCES = (200, 400, 600, 800, 1000, 1100)
SEEDS = range(3)


def measure(rig):
    """The errors of the highest point and of the fit, and the smaller side's share, in %."""
    trace, truth = rig.sweep(), rig.truth()
    voltage, current = np.array(trace.voltage), np.array(trace.current)
    powers = np.array([np.max(voltage * current), fit_curve(voltage, current).p_mp])
    below = np.mean(voltage < truth.v_mp)
    return *(100 * np.abs(powers / truth.p_mp - 1)), 100 * min(below, 1 - below)


def main():
    rows = []
    for adc, load in product(("mcp3208", "mcp3008", "ads8688"), ("voltage", "current")):
        measured, fitted, share = np.transpose(
            [
                measure(rig_in_light(size, adc, load, irradiance, seed=seed))
                for size, irradiance, seed in product(SIZES.values(), IRRADIANCES, SEEDS)
            ]
        )
        rows.append((adc, load, measured.max(), fitted.max(), share.min()))
    headers = ["ADC", "load", "worst measured Pmp, %", "worst fitted Pmp, %", "smaller side, %"]
    print(tabulate(rows, headers, floatfmt=".2f"))


if __name__ == "__main__":
    main()
