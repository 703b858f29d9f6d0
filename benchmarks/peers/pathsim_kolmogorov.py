"""The ready diagram ergatic_kolmogorov as a PathSim user would write it, with its rows on standard output."""

import sys

import numpy as np
from pathsim import Connection, Simulation
from pathsim.blocks import Adder, Amplifier, Integrator, Scope
from pathsim.solvers import RKDP54

lambda1, lambda2, mu1, mu2 = 0.01, 0.05, 0.2, 0.1

p00, p10, p01 = Integrator(1.0), Integrator(0.0), Integrator(0.0)
arrive1, arrive2, clear1, clear2, displace = map(Amplifier, (lambda1, lambda2, mu1, mu2, lambda1))
d00, d10, d01, pb1, pa2, pb = Adder("++--"), Adder("++-"), Adder("+--"), Adder(), Adder(), Adder()
share1, share2 = Amplifier(lambda1 / (lambda1 + lambda2)), Amplifier(lambda2 / (lambda1 + lambda2))
scope = Scope()
inputs = {
    p00: [d00],
    p10: [d10],
    p01: [d01],
    arrive1: [p00],
    arrive2: [p00],
    clear1: [p10],
    clear2: [p01],
    displace: [p01],
    d00: [clear1, clear2, arrive1, arrive2],
    d10: [arrive1, displace, clear1],
    d01: [arrive2, displace, clear2],
    pb1: [p00, p01],
    pa2: [p10, p01],
    share1: [pb1],
    share2: [p00],
    pb: [share1, share2],
    scope: [p00, p10, p01, pb1, p00, p10, pa2, pb],
}
wires = [Connection(source, block[port]) for block, sources in inputs.items() for port, source in enumerate(sources)]
Simulation(list(inputs), wires, Solver=RKDP54, tolerance_lte_rel=1e-8, tolerance_lte_abs=1e-12, log=False).run(60)
time, columns = scope.read()
np.savetxt(sys.stdout, np.c_[time, columns.T], delimiter=",", header="time,P00,P10,P01,PB1,PB2,PA1,PA2,PB", comments="")
