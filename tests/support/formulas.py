"""Exact answers that several tests compare runs with."""

import numpy as np
from scipy import integrate, optimize, special


def exact_coupling(order, noise):
    """Noisy Kuramoto cells have a von Mises density, so R = I1(KR/D) / I0(KR/D)."""
    return optimize.brentq(lambda x: special.i1e(x) / special.i0e(x) - order, 1e-3, 1e3) * noise / order


def siegert(mu, sigma, tau=20, threshold=20, reset=10, refractory=2):
    area = integrate.quad(lambda u: special.erfcx(-u), (reset - mu) / sigma, (threshold - mu) / sigma)[0]
    return 1000 / (refractory + tau * np.sqrt(np.pi) * area)


def shot_noise_rate(arrivals, size, tau=20, threshold=10, reset=5):
    """A leaky cell's firing rate under exponential jumps: Richardson and Swarbrick, Phys. Rev. Lett. 105, 2010."""

    def integrand(s):
        return (1 - size * s) ** (tau * arrivals) * (np.exp(s * threshold) / (1 - size * s) - np.exp(s * reset)) / s

    return 1 / (tau * integrate.quad(integrand, 0, 1 / size)[0])


def stein_intervals(arrivals, size, tau=20, threshold=20, refractory=2, cells=50_000):
    """Intervals of a leaky cell that is reset to 0 and gets jumps of one size, followed exactly from jump to jump."""
    random, voltages, times = np.random.default_rng(0), np.zeros(cells), np.full(cells, float(refractory))
    while (waiting := np.flatnonzero(voltages < threshold)).size:
        waits = random.exponential(1 / arrivals, waiting.size)
        voltages[waiting] = voltages[waiting] * np.exp(-waits / tau) + size
        times[waiting] += waits
    return times
