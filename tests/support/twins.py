"""Plain NumPy twins of the compiled kernels, for one particle at a time."""

import numpy as np
from scipy import integrate, stats


def van_der_pol(x, mu=1.5):
    return np.array([mu * (x[0] - x[0] ** 3 / 3 - x[1]), x[0] / mu])


def flow(rate, state, length):
    return integrate.solve_ivp(lambda t, y: rate(y), (0, length), state, rtol=1e-10, atol=1e-12).y[:, -1]


def tuned_step(rate, center, covariance, diffusion, length, reach):
    columns = np.linalg.cholesky(covariance + diffusion * length).T
    middle = flow(rate, center, length)
    ahead, behind = (np.array([flow(rate, center + side * reach * m, length) for m in columns]) for side in (1, -1))
    b, c = (ahead - behind) / (2 * reach), (ahead + behind - 2 * middle) / (2 * reach**2)
    return middle + c.sum(axis=0), b.T @ b + 2 * c.T @ c + diffusion * length


def published_step(rate, center, root, diffusion, length):
    d = len(center)

    def level_set(state):
        x, m = state[:d, None], state[d:].reshape(d, d)
        ahead, behind = rate(x + m), rate(x - m)
        return np.r_[(ahead + behind).mean(axis=1) / 2, ((ahead - behind) / 2 + diffusion @ np.linalg.inv(m).T).ravel()]

    state = flow(level_set, np.r_[center, root.ravel()], length)
    return state[:d], state[d:].reshape(d, d)


def linearity_error(rate, center, root, speed_floor):
    x, offsets = center[:, None], np.hstack([root, -root])
    bends = rate(x + 2 * offsets) - 2 * rate(x + offsets) + rate(x)
    return np.linalg.norm(bends, axis=0).max() / (2 * max(np.linalg.norm(rate(center)), speed_floor))


def heun_step(rate, x, length):
    return x + length / 2 * (rate(x) + rate(x + length * rate(x)))


def moments(weights, centers, covariances):
    """Of order 0, 1 and 2, about the origin."""
    seconds = covariances + centers[:, :, None] * centers[:, None, :]
    return np.r_[weights.sum(), weights @ centers, np.tensordot(weights, seconds, 1).ravel()]


def merge_cost(weights, centers, covariances, power):
    shares, gap = weights / weights.sum(), centers[1] - centers[0]
    merged = np.tensordot(shares, covariances, 1) + shares.prod() * np.outer(gap, gap)
    return weights.sum() ** power * (np.linalg.slogdet(merged)[1] - shares @ np.linalg.slogdet(covariances)[1]) / 2


def upward_crossing(gap, new_gap, variance, new_variance, covariance):
    """P(below the threshold before, and above it after)."""
    return stats.multivariate_normal([-gap, new_gap], [[variance, -covariance], [-covariance, new_variance]]).cdf(
        [0, 0]
    )


def curve_key(cell, first_axis, bits):
    """`cell` is a point in the unit box."""
    d = len(cell)
    digits = [int(cell[(first_axis + bit) % d] * 2 ** (bit // d + 1)) % 2 for bit in range(bits)]
    return int("".join(map(str, digits)), 2)
