"""Advance one group under a given drive, with NumPy and SciPy alone.

Every solver has `advance(h, drive, values)` and `shift(by, values)`, gives the `moments()` of its variables, and counts
the spikes of a cell so far in `fired`. Each is exact or of second order, and `level` refines all that it discretises.
"""

import bisect
import math

import numpy as np
from scipy.linalg.lapack import dgtsv
from scipy.special import erf, exprel, ndtr, ndtri

FAR = 12  # the place of a grid's end where the model has none
STEEPEST = 12  # in slopes above the knee, from where an exponential cell needs only tau exp(-12) to reach any peak
STRATA = 60  # of an exponential size, each of which stands at its own mean
LAYER = 5  # the faces at each end of a grid whose flux is exact for a boundary layer


class History:
    """The integral of a signal from time 0. Before that, the signal keeps its first value."""

    def __init__(self, first=0.0):
        self.first, self.times, self.totals = first, [0.0], [0.0 * first]

    def add(self, time, amount):
        self.times.append(time)
        self.totals.append(self.totals[-1] + amount)

    def until(self, time):
        if time <= 0:
            return self.first * time
        after = bisect.bisect_left(self.times, time)
        if after == len(self.times):
            return self.totals[-1]
        share = (time - self.times[after - 1]) / (self.times[after] - self.times[after - 1])
        return self.totals[after - 1] + share * (self.totals[after] - self.totals[after - 1])


def _own(spread, values, ranks):
    """Return mu and tau for cells whose ranks in the spread are these standard normal numbers."""
    own = {"mu": values["mu"] + 0 * ranks, "tau": values["tau"] + 0 * ranks}
    if spread and spread.distribution == "lognormal":
        own[spread.key] *= np.exp(spread.width * ranks)
    elif spread:
        even = erf(ranks / math.sqrt(2))
        shapes = {"normal": ranks, "uniform": even, "lorentzian": np.tan(math.pi / 2 * even)}
        own[spread.key] += spread.width * shapes[spread.distribution]
    return own["mu"], own["tau"]


def _quadrature(spread, level):
    """Return ranks and weights for an average over the spread."""
    count = 4 + 3 * level if spread else 1
    if spread and spread.distribution == "uniform":
        nodes, weights = np.polynomial.legendre.leggauss(count)
        return ndtri((nodes + 1) / 2), weights / 2
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


class Solver:
    def __init__(self, group, ranks):
        self.group, self.ranks, self.fired, self._values = group, ranks, 0.0, None

    def own(self, values):
        if values is not self._values:
            self._values, self._own = values, _own(self.group.spread, values, self.ranks)
        return self._own

    def arrivals(self, drive, values):
        return [values[each.key] * (1 + math.tanh(drive) * each.driven) for each in self.group.jumps]


class Moments(Solver):
    """The mean and the variance of cells with a linear drift, which obey closed equations."""

    def __init__(self, group, level):
        ranks, self.weights = _quadrature(group.spread, level)
        super().__init__(group, ranks)
        self.mean, self.variance = group.start[0] + 0 * ranks, group.start[1] ** 2 + 0 * ranks
        self.covariance = 0 * ranks  # of x with a noisy relay

    def advance(self, h, drive, values):
        mu, tau = self.own(values)
        root, decay = self.group.kind == "root", np.exp(-h / tau)
        goal = np.maximum(mu + drive, 0) if root else mu + drive
        jumps = list(zip(self.arrivals(drive, values), self.group.jumps, strict=True))
        goal = goal + tau * sum(rate * each.size for rate, each in jumps)
        before, self.mean = self.mean, goal + (self.mean - goal) * decay
        diffusion = values["K"] * ((before + self.mean) / 2 if root else 1)
        diffusion = diffusion + sum(rate * each.size**2 * (1 if each.exponential else 0.5) for rate, each in jumps)
        if "jitter" in values:
            rate = 1 / tau + 1 / values["quick"]
            settled = values["jitter"] ** 2 / tau / rate
            diffusion = diffusion + (settled + (self.covariance - settled) * exprel(-h * rate)) / tau
            self.covariance = settled + (self.covariance - settled) * np.exp(-h * rate)
        self.variance = diffusion * tau + (self.variance - diffusion * tau) * decay**2

    def shift(self, by, values):
        self.mean = self.mean + by

    def moments(self):
        mean = self.weights @ self.mean
        return {"x": (mean, math.sqrt(self.weights @ (self.variance + (self.mean - mean) ** 2)))}


class Chart:
    """A coordinate u in which an upstroke has a finite speed, and a grid is fine where the density is steep.

    `inner` takes x to u, `outer` takes it back, and `stretch` gives du/dx at u. The cells live from `low` to `top`.
    Except for quadratic cells, u is linear within `width` of the threshold or the wall, and logarithmic beyond.
    """

    def __init__(self, group, width):
        self.kind, self.slope = group.kind, group.values.get("slope")
        self.center, self.width = int(group.fires), width
        self.peak = group.values["peak"] if group.fires else min(group.ceiling, FAR)
        if self.slope:
            self.peak = min(self.peak, 1 + STEEPEST * self.slope)
        self.top = float(self.inner(self.peak))
        # A quadratic cell's u is an angle, so its grid can go on below x = -∞, and hold any reset inside it.
        self.low = -1.7 if self.kind == "quadratic" else float(self.inner(-FAR if group.fires else 0))

    def _softened(self, x):
        return -self.slope * np.logaddexp(0, (1 - x) / self.slope) if self.slope else x - self.center

    def inner(self, x):
        return np.arctan(x) if self.kind == "quadratic" else np.arcsinh(self._softened(x) / self.width)

    def outer(self, u):
        if self.kind == "quadratic":
            return np.tan(u)
        soft = self.width * np.sinh(u)
        return self.center + soft - (self.slope * np.log(-np.expm1(soft / self.slope)) if self.slope else 0)

    def stretch(self, u):
        if self.kind == "quadratic":
            return np.cos(u) ** 2
        return (-np.expm1(self.width * np.sinh(u) / self.slope) if self.slope else 1) / (self.width * np.cosh(u))

    def force(self, x):
        """Return tau dx/dt without the input."""
        if self.kind == "quadratic":
            return x * x
        return self.slope * np.exp((x - 1) / self.slope) - x if self.slope else -x

    def moved(self, u, by):
        x = self.outer(u)
        return u + self.inner(x + by) - self.inner(x)


class Density(Solver):
    """The Fokker-Planck equation by finite volumes and Crank-Nicolson steps, for each node of the spread.

    A threshold absorbs, and what it took comes back at the reset after the refractory time.
    """

    def __init__(self, group, level):
        ranks, self.weights = _quadrature(group.spread, level)
        super().__init__(group, ranks)
        # Strong noise is felt well up an exponential upstroke, which is only about one slope long in u.
        width = group.values["slope"] / 5 if group.kind == "exponential" else 0.5 if group.fires else 0.2
        self.chart = chart = Chart(group, width)
        self.faces, self.du = np.linspace(chart.low, chart.top, 160 * level + 1, retstep=True)
        centers = self.faces[:-1] + self.du / 2
        self.x, self.stretch = chart.outer(centers), chart.stretch(self.faces[1:])
        self.force = chart.force(chart.outer(self.faces[1:]))
        self.bend = np.gradient(self.stretch**2, self.du, edge_order=2) / 2  # the drift that noise gives a flux in u
        self.ends = np.r_[:LAYER, -LAYER:0]
        self.mass = np.tile(self._gaussian(centers, *group.start), (len(ranks), 1))
        self.reset = np.maximum(1 - np.abs(centers - chart.inner(group.values.get("reset", 0))) / self.du, 0)
        self.time, self.taken, self.returned = 0.0, History(0 * ranks), 0 * ranks
        self.landings = [self._landings(each) for each in group.jumps]

    def _gaussian(self, centers, mean, sd):
        place = self.chart.inner(mean)
        if not sd:
            return np.maximum(1 - np.abs(centers - place) / self.du, 0)
        edges = self.chart.outer(np.maximum(self.faces, -1.57) if self.group.kind == "quadratic" else self.faces)
        return np.diff(ndtr((edges - mean) / sd))

    def _rates(self, drive, values):
        """Return the rates at which mass crosses the face above each volume, upward and downward."""
        mu, tau = self.own(values)
        speed = (self.stretch * (self.force + (mu + drive)[:, None]) / tau[:, None] - values["K"] * self.bend) / self.du
        mixing = values["K"] * self.stretch**2 / self.du**2
        mixing[-1] *= 2  # the threshold is half a volume from the last centre
        up = mixing + speed / 2
        # Central differences add no diffusion, but oscillate at a thin layer. There the flux is that of the exact
        # steady solution between two centres.
        up[:, self.ends] = mixing[self.ends] / exprel(np.minimum(-speed[:, self.ends] / mixing[self.ends], 500))
        down = up - speed
        up[:, -1] *= self.group.fires
        down[:, -1] = 0
        return up, down

    def _landings(self, jumps):
        """Return the matrix whose row i has where a jump takes the mass of volume i. What it lacks has fired."""
        tails = np.r_[np.linspace(1, 0, STRATA + 1)[:-1] ** 3, 0]
        areas = np.r_[tails[:-1] * (1 - np.log(tails[:-1])), 0]  # of the size times its density, beyond each edge
        sizes = zip(-np.diff(tails), np.diff(areas) / np.diff(tails), strict=True) if jumps.exponential else [(1, 1)]
        return sum(share * self._moved(np.eye(len(self.x)), factor * jumps.size) for share, factor in sizes)

    def _jump(self, h, drive, values):
        """Take the jumps of this time, by the series of their generator's exponential."""
        before, term = self.mass.sum(axis=1), self.mass
        for order in range(1, 40):
            pairs = zip(self.arrivals(drive, values), self.landings, strict=True)
            term = sum(rate * h / order * (term @ landings - term) for rate, landings in pairs)
            self.mass = self.mass + term
            if np.abs(term).sum() < 1e-7:
                break
        self._fire_at_once(before)

    def advance(self, h, drive, values):
        if self.landings:
            self._jump(h / 2, drive, values)
        self._drift_and_diffuse(h, drive, values)
        if self.landings:
            self._jump(h / 2, drive, values)

    def _drift_and_diffuse(self, h, drive, values):
        up, down = (h / 2 * each.ravel() for each in self._rates(drive, values))
        leaving = up[len(self.x) - 1 :: len(self.x)].copy()
        diagonal = 1 + up
        diagonal[1:] += down[:-1]
        up[len(self.x) - 1 :: len(self.x)] = 0
        sides = np.array([self.mass.ravel(), np.tile(self.reset / 2, len(self.ranks))][: 1 + self.group.fires])
        middle, *response = dgtsv(-up[:-1], diagonal, -down[:-1], sides.T)[3].T.reshape(-1, *self.mass.shape)
        self.time += h
        if self.group.fires:
            hold = values.get("hold", 0)
            due, again = self.taken.until(self.time - hold) - self.returned, max(1 - hold / h, 0)
            # The share `again` of what fires in this step also comes back in it, so the two are solved for together.
            direct, echo = 2 * leaving * middle[:, -1], 2 * leaving * response[0][:, -1]
            taken = (direct + echo * due) / (1 - echo * again)
            middle += response[0] * (due + again * taken)[:, None]
            self.returned = self.returned + due + again * taken
            self._count(taken)
        self.mass = 2 * middle - self.mass

    def _count(self, taken):
        self.taken.add(self.time, taken)
        self.fired += self.weights @ taken

    def _fire_at_once(self, before):
        if self.group.fires:
            self.time += 1e-12
            self._count(before - self.mass.sum(axis=1))

    def shift(self, by, values):
        before, self.mass = self.mass.sum(axis=1), self._moved(self.mass, by)
        self._fire_at_once(before)

    def _moved(self, mass, by):
        chart, below = self.chart, np.pad(mass.cumsum(axis=1), ((0, 0), (1, 0)))

        def under(places):
            return np.array([np.interp(places, self.faces, each) for each in below])

        new = under(chart.moved(self.faces, -by))
        if self.group.fires:
            new[:, 0] = 0
        else:
            x = chart.outer(self.faces)
            new += below[:, -1:] - under(chart.inner(2 * chart.peak - x - by)) - under(chart.inner(-x - by))
        return np.diff(new)

    def moments(self):
        mass = self.weights @ self.mass
        held, reset = 1 - mass.sum(), self.group.values.get("reset", 0)
        mean = mass @ self.x + held * reset
        return {"x": (mean, math.sqrt(abs(mass @ (self.x - mean) ** 2 + held * (reset - mean) ** 2)))}


class Cells(Solver):
    """Firing cells without noise, by the midpoint rule. They lie on a lattice over their ranks and their starts."""

    def __init__(self, group, level):
        count = 400 * level if group.spread or group.start[1] else 1
        even = (np.arange(count) + 0.5) / count
        super().__init__(group, ndtri(even))
        golden = np.argsort(np.argsort(np.arange(count) * (math.sqrt(5) - 1) / 2 % 1))
        self.chart = Chart(group, 0.5)
        self.u = self.chart.inner(group.start[0] + group.start[1] * self.ranks[golden])
        self.w, self.held = np.zeros(count), np.zeros(count)
        self.reset = float(self.chart.inner(group.values["reset"]))

    def _flow(self, u, h, push, tau):
        """Return u after the time h, and x halfway."""
        chart, start = self.chart, u
        for share in (0.5, 1):
            u = np.minimum(u, chart.top)
            x = chart.outer(u)
            u = start + share * h * chart.stretch(u) * (chart.force(x) + push) / tau
        return u, x

    def advance(self, h, drive, values):
        (mu, tau), slow = self.own(values), values.get("slow", math.inf)
        free, before = np.maximum(h - self.held, 0), self.u
        self.held = np.maximum(self.held - h, 0)
        leak = values.get("leak", 0)
        halfway = self.w + h / 2 * ((leak and leak * self.chart.outer(before)) - self.w) / slow
        self.u, x = self._flow(before, free, mu + drive - halfway, tau)
        self.w = self.w + h * (leak * x - halfway) / slow
        while (over := np.flatnonzero(self.u >= self.chart.top)).size:
            since = free[over] * (self.u[over] - self.chart.top) / (self.u[over] - before[over])
            self._fire(over, since, values)
            free[over], before[over] = np.maximum(since - values.get("hold", 0), 0), self.reset
            self.u[over] = self._flow(before[over], free[over], mu[over] + drive - self.w[over], tau[over])[0]

    def _fire(self, over, since, values):
        self.fired += len(over) / len(self.u)
        self.u[over], self.held[over] = self.reset, np.maximum(values.get("hold", 0) - since, 0)
        self.w[over] += values.get("jump", 0) * np.exp(-since / values.get("slow", math.inf))

    def shift(self, by, values):
        self.u = np.where(self.held > 0, self.u, self.chart.moved(self.u, by))
        self._fire(np.flatnonzero(self.u >= self.chart.top), 0.0, values)

    def moments(self):
        variables = {"x": self.chart.outer(self.u)} | ({"w": self.w} if "jump" in self.group.values else {})
        return {name: (each.mean(), each.std()) for name, each in variables.items()}


def solver_for(group, level):
    if group.kind in ("linear", "root"):
        return Moments(group, level)
    return (Density if group.values["K"] else Cells)(group, level)
