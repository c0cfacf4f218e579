"""Sobol indices of the aortic pulse pressure of ADAN86, with SALib.

Usage: python examples/sobol.py [N], where N is a power of two and 6 N subjects are run.
"""

import sys

import pandas as pd
from SALib.analyze import sobol
from SALib.sample.sobol import sample

import hemowave

FACTORS = {
    "stiffness": "vessels.*.stiffness*",
    "stroke volume": "boundaries.102.value*",
    "resistance": "boundaries.*.r2*",
    "peripheral compliance": "boundaries.*.c*",
}


def indices(count: int) -> pd.DataFrame:
    """The first-order and total indices when each factor varies by a fifth either way."""
    problem = {"num_vars": len(FACTORS), "names": list(FACTORS), "bounds": [[0.8, 1.2]] * len(FACTORS)}
    table = pd.DataFrame(sample(problem, count, calc_second_order=False, seed=1), columns=list(FACTORS.values()))
    case = hemowave.Case("adan86").changed({"gravity.tilt_degrees": 0})
    members = hemowave.sweep(case, table).members
    pulse = members["aortic_arch_97_p_max_Pa"] - members["aortic_arch_97_p_min_Pa"]
    found = sobol.analyze(problem, pulse.to_numpy(), calc_second_order=False, seed=1)
    return pd.DataFrame({"first order": found["S1"], "total": found["ST"]}, index=list(FACTORS))


if __name__ == "__main__":
    print(indices(int(sys.argv[1]) if len(sys.argv) > 1 else 128).round(3))
