"""Whether `lsq` finds the optimum on real sweeps, and how near `wtls` comes to the tracer's Pmp.

Run: python -m benchmarks.fit_optimum [--every N] [--starts N]

The optimum is the best of several bounded scipy fits over pvlib's model, from random starts. They
share no code with `lsq`.
"""

import argparse

import numpy as np
from pvlib.pvsystem import i_from_v
from scipy.optimize import least_squares

from algorithms import fit_curve
from benchmarks.fit_support import MITSUBISHI, data_file, read_sweeps


def multistart_rmse(voltage, current, starts, random):
    i_sc, v_oc = current.max(), voltage.max()

    def errors(x):
        """x: Iph, the diode's current at Voc as a logarithm, Rs, 1/Rsh and nNsVth."""
        saturation = np.exp(x[1] - v_oc / x[4])
        return i_from_v(voltage, x[0], saturation, x[2], 1 / x[3], x[4]) - current

    lower = [0, -np.inf, 1e-9, 1e-12, v_oc / 100]
    costs = []
    for _ in range(starts):
        series = random.uniform(0.01, 0.2) * v_oc / i_sc
        shunt = 10 ** random.uniform(-3, -1) * i_sc / v_oc
        start = [i_sc, np.log(i_sc), series, shunt, v_oc / random.uniform(10, 30)]
        with np.errstate(all="ignore"):
            costs.append(least_squares(errors, start, bounds=(lower, np.inf), x_scale="jac").cost)
    return np.sqrt(2 * min(costs) / voltage.size)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--every", type=int, default=1, help="use every Nth sweep")
    parser.add_argument("--starts", type=int, default=4, help="random starts for each sweep")
    options = parser.parse_args()
    sweeps = read_sweeps(data_file(MITSUBISHI))[:: options.every]
    random = np.random.default_rng(0)

    excess = np.array(
        [
            fit_curve(voltage, current, "lsq").rmse
            / multistart_rmse(voltage, current, options.starts, random)
            - 1
            for voltage, current, *_ in sweeps
        ]
    )
    print(f"lsq within 0.1 % of the optimum's RMSE: {np.sum(excess < 1e-3)} of {len(sweeps)}")
    print(f"largest excess over the optimum: {excess.max():.1e}")

    misses = [abs(fit_curve(s.voltage, s.current).p_mp / s.tracer_p_mp - 1) for s in sweeps]
    median, worst = np.percentile(misses, [50, 99])
    print(f"wtls p_mp against the tracer's: median {median:.3%}, 99th percentile {worst:.3%}")


if __name__ == "__main__":
    main()
