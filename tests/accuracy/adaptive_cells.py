"""Adaptive exponential cells without the engine: one by SciPy, and a noisy crowd by the Euler-Maruyama method."""

import numpy as np
from scipy import integrate

CUT_OFF = -40


def rates(voltage, w):
    return (10 * (-58 - voltage) + 20 * np.exp((voltage + 50) / 2) - w + 300) / 200, (2 * (voltage + 58) - w) / 120


def spikes(end, reset, jump=60):
    """Return the times of one noise-free cell's spikes, and its w just after each."""

    def fires(_, state):
        return state[0] - CUT_OFF

    fires.terminal = True
    time, state, found = 0, [-58, 0], []
    while True:
        path = integrate.solve_ivp(lambda _, state: rates(*state), (time, end), state, "LSODA", events=fires, rtol=1e-8)
        if not path.status:
            return np.transpose(found)
        time, state = path.t[-1], [reset, path.y[1, -1] + jump]
        found.append((time, state[1]))


def noisy_intervals(noise, cells=1000, step=0.05, first=300, end=700):
    """Return the firing rate of uncoupled bursting cells from `first` on, and the interval before each spike."""
    random, intervals = np.random.default_rng(0), []
    voltage, w, last = np.full(cells, -58.0), np.linspace(0, 400, cells), np.zeros(cells)
    for time in np.arange(0, end, step):
        climb, tiring = rates(voltage, w)
        voltage += step * climb + np.sqrt(2 * noise * step) * random.standard_normal(cells)
        w += step * tiring
        fired = np.flatnonzero(voltage > CUT_OFF)
        intervals += list(time - last[fired]) if time >= first else []
        voltage[fired], w[fired], last[fired] = -46, w[fired] + 60, time
    return len(intervals) / cells / (end - first), np.array(intervals)
