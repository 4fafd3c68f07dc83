"""Simulate a Hodgkin-Huxley population in Brian2's C++ standalone mode, by Euler steps of 0.01 ms.

This is a script of its own, since Brian2 may need another NumPy. It reads a case as JSON, and prints the seconds that
the compiled run took and mean V at t = 0.1, 0.2, ...
"""

import json
import sys
import tempfile

import brian2 as b2
import numpy as np

EQUATIONS = """
dV/dt = (i_app + 120*m**3*h*(115 - V) + 36*n**4*(-12 - V) + 0.3*(10.613 - V) + c*Q*(v_coupling - V))/ms
        + 100*noise*xi_1 : 1
dm/dt = ((1 - m)/exprel(2.5 - V/10) - 4*exp(-V/18)*m)/ms + noise*xi_2 : 1
dn/dt = (0.1*(1 - n)/exprel(1 - V/10) - 0.125*exp(-V/80)*n)/ms + noise*xi_3 : 1
dh/dt = (0.07*exp(-V/20)*(1 - h) - h/(1 + exp(3 - V/10)))/ms + noise*xi_4 : 1
Q : 1 (linked)
"""


def main() -> None:
    case = json.load(sys.stdin)
    count, parameters = case["cells"], case["parameters"]
    b2.set_device("cpp_standalone", build_on_run=False)
    b2.seed(1)
    b2.defaultclock.dt = 0.01 * b2.ms
    cells = b2.NeuronGroup(count, EQUATIONS, method="euler", threshold="V >= 45", refractory="V > 25")
    cells.run_regularly("; ".join(f"{gate} = 1 - abs(1 - abs({gate}))" for gate in "mnh"))
    states = np.random.default_rng(1).multivariate_normal(case["center"], case["covariance"], count)
    cells.V, cells.m, cells.n, cells.h = states.T

    pool = b2.NeuronGroup(1, "rate : 1\nfired : 1\nmean_v : 1")
    pool.run_regularly("rate = fired/cell_count/0.05; fired = 0", dt=0.05 * b2.ms)
    cells.Q = b2.linked_var(pool, "rate")
    spikes = b2.Synapses(cells, pool, on_pre="fired_post += 1")
    average = b2.Synapses(cells, pool, "mean_v_post = V_pre/cell_count : 1 (summed)")
    spikes.connect()
    average.connect()
    monitor = b2.StateMonitor(pool, "mean_v", record=0, dt=0.1 * b2.ms, when="end")

    namespace = {**parameters, "noise": (2 * parameters["k"] / b2.ms) ** 0.5, "cell_count": count}
    b2.Network(cells, pool, spikes, average, monitor).run((case["t_end"] + 0.05) * b2.ms, namespace=namespace)
    with tempfile.TemporaryDirectory() as folder:
        b2.device.build(directory=folder, with_output=False)
        seconds = b2.device._last_run_time  # noqa: SLF001 (Brian2 has no public figure without the compiling)
        print(json.dumps({"seconds": seconds, "mean": monitor.mean_v[0, 1:].tolist()}))


if __name__ == "__main__":
    main()
