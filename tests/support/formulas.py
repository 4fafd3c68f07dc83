"""Exact answers that several tests compare runs with."""

import numpy as np
from scipy import integrate, optimize, special


def exact_coupling(order, noise):
    """Noisy Kuramoto cells have a von Mises density, so R = I1(KR/D) / I0(KR/D)."""
    return optimize.brentq(lambda x: special.i1e(x) / special.i0e(x) - order, 1e-3, 1e3) * noise / order


def siegert(mu, sigma, tau=20, threshold=20, reset=10, refractory=2):
    area = integrate.quad(lambda u: special.erfcx(-u), (reset - mu) / sigma, (threshold - mu) / sigma)[0]
    return 1000 / (refractory + tau * np.sqrt(np.pi) * area)
