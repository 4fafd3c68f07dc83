"""The generator's answers, against formulas and against solutions that share no code with them."""

import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.special import erfcx
from scipy.stats import norm, truncnorm

from tests.support.formulas import shot_noise_rate

from .answers import Quantity, answers
from .circuits import STIMULUS, T_END, Circuit, Event, Group, Jumps, Link, Spread

MEAN, SD, SPIKES = (Quantity(measure, "A") for measure in ("mean", "sd", "spikes"))
TIMES = np.linspace(0, T_END, 21)[1:]


def alone(kind, values, start, events=(), stimulus=None, feedback=None, **more):
    group = Group("A", kind, values, start, 1.0, **more)
    links = [Link(STIMULUS, None, group, {"level": 0.0} | (stimulus or {}))]
    links += [Link("back", group, group, feedback, feeds_back=True)] if feedback else []
    return answers(Circuit([group], links), list(events))


def last_rate(found):
    return (found[SPIKES].values[-1] - found[SPIKES].values[-6]) / (TIMES[-1] - TIMES[-6])


def test_a_brief_pulse_arrives_through_a_delay_whole():
    pulse = Event(1.03, STIMULUS, "level", 500, 0.001)
    found = alone("linear", {"mu": 0, "tau": 1, "K": 0.1}, (0, 0), [pulse], {"lag": 0.7})
    assert found[MEAN].values == pytest.approx(np.where(TIMES > 1.73, 0.5 * np.exp(1.7305 - TIMES), 0), abs=1e-6)
    assert found[SD].values == pytest.approx(np.sqrt(0.1 * -np.expm1(-2 * TIMES)))


def test_a_delayed_feedback_follows_the_method_of_steps():
    # With the leak negligible, dx/dt = -x(t - 1), whose solution from x = 1 is a sum of powers.
    found = alone("linear", {"mu": 0, "tau": 1e6, "K": 0}, (1, 0), feedback={"gain": -1e6, "lag": 1})
    exact = sum((-1) ** n * np.maximum(TIMES - n + 1, 0) ** n / math.factorial(n) for n in range(6))
    assert found[MEAN].values == pytest.approx(exact, abs=1e-4)


def test_cells_against_a_wall_settle_to_a_truncated_normal():
    found = alone("wall", {"mu": -1, "tau": 0.4, "K": 0.05}, (0.5, 0))
    sd = math.sqrt(0.05 * 0.4)
    exact = truncnorm(1 / sd, np.inf, -1, sd)
    assert [found[MEAN].values[-1], found[SD].values[-1]] == pytest.approx([exact.mean(), exact.std()], rel=0.01)


@pytest.mark.parametrize("by", [-0.45, 0.55])
def test_a_shift_folds_cells_at_either_wall(by):
    found = alone("wall", {"mu": 0, "tau": 1e6, "K": 1e-9}, (0.5, 0.1), [Event(1.1, "A", "x", by)], ceiling=1.0)
    folded = 1 - np.abs(1 - np.abs(norm.ppf((np.arange(10_000) + 0.5) / 10_000, 0.5 + by, 0.1)))
    assert [found[MEAN].values[-1], found[SD].values[-1]] == pytest.approx([folded.mean(), folded.std()], abs=3e-4)


@pytest.mark.parametrize(("mu", "reset", "hold"), [(0.6, 0, 0.1), (1.2, 0.9, 0), (1.5, 0.5, 0.003)])
def test_leaky_cells_fire_at_the_rate_of_siegerts_formula(mu, reset, hold):
    found = alone("leaky", {"mu": mu, "tau": 0.3, "K": 0.2, "peak": 1, "reset": reset, "hold": hold}, (0.3, 0.1))
    width = math.sqrt(2 * 0.2 * 0.3)
    climb = 0.3 * math.sqrt(math.pi) * quad(lambda z: erfcx(-z), (reset - mu) / width, (1 - mu) / width)[0]
    assert last_rate(found) == pytest.approx(1 / (hold + climb), rel=0.003)


def test_leaky_cells_under_exponential_jumps_fire_at_the_rate_of_the_formula():
    values = {"mu": 0, "tau": 0.3, "K": 1e-4, "peak": 1, "reset": 0.5, "hold": 0, "arrivals1": 15}
    found = alone("leaky", values, (0.3, 0.1), jumps=[Jumps("arrivals1", 0.15, True, False)])
    assert last_rate(found) == pytest.approx(shot_noise_rate(15, 0.15, 0.3, 1, 0.5), rel=0.005)


UPSTROKES = {
    "exponential": ({"slope": 0.05, "peak": 2.0, "reset": 0}, lambda x: 0.05 * np.exp((x - 1) / 0.05) - x),
    "quadratic": ({"peak": 100, "reset": -100}, lambda x: x * x),
}


@pytest.mark.parametrize(("kind", "diffusion"), [("exponential", 0.6), ("quadratic", 20)])
def test_noisy_upstrokes_fire_at_the_inverse_of_the_mean_first_passage_time(kind, diffusion):
    values, force = UPSTROKES[kind]
    found = alone(kind, values | {"mu": 1.3, "tau": 0.25, "K": diffusion, "hold": 0.05}, (0.3, 0))
    # The time g that a cell takes to advance by a unit of x obeys K dg/dx = 1 - g dx/dt.
    passage = solve_ivp(
        lambda x, y: [(1 - y[0] * (force(x) + 1.3) / 0.25) / diffusion, y[0] * (x > values["reset"])],
        (values["reset"] - 3, min(values["peak"], 1.8 if kind == "exponential" else math.inf)),
        [0, 0],
        "LSODA",
        rtol=1e-8,
        atol=1e-10,
    )
    assert last_rate(found) == pytest.approx(1 / (0.05 + passage.y[1, -1]), rel=0.003)


@pytest.mark.parametrize("kind", UPSTROKES)
def test_an_adapting_cell_follows_scipy_with_events(kind):
    values, force = UPSTROKES[kind]
    found = alone(kind, values | {"mu": 2, "tau": 0.4, "K": 0, "jump": 0.2, "slow": 2}, (0.3, 0))

    def fires(t, y):
        return y[0] - (1.8 if kind == "exponential" else values["peak"])

    def rates(t, y):
        return [(force(min(y[0], 2) if kind == "exponential" else y[0]) + 2 - y[1]) / 0.4, -y[1] / 2]

    fires.terminal, time, state, spikes = True, 0, [0.3, 0], []
    while (run := solve_ivp(rates, (time, T_END), state, events=fires, rtol=1e-8, atol=1e-10)).status == 1:
        time, state = run.t[-1], [values["reset"], run.y[1, -1] + 0.2]
        spikes.append(time)
    adaptation = sum(0.2 * np.exp((each - TIMES) / 2) * (each < TIMES) for each in spikes)
    assert found[SPIKES].values.tolist() == np.searchsorted(spikes, TIMES).tolist()
    assert found[Quantity("mean", "A", "w")].values == pytest.approx(adaptation, rel=0.002)


@pytest.mark.parametrize("diffusion", [0, 1e-9])
def test_a_shift_fires_the_cells_that_it_puts_over_the_threshold_unless_they_are_refractory(diffusion):
    values = {"mu": 0, "tau": 1e6, "K": diffusion, "peak": 1, "reset": 0.9, "hold": 2}
    found = alone("leaky", values, (0.5, 0.1), [Event(time, "A", "x", by) for time, by in [(0.5, 0.4), (1.5, 0.15)]])
    shares = np.select([TIMES > 1.5, TIMES > 0.5], [norm.cdf(0.5), norm.cdf(-1)])
    assert found[SPIKES].values == pytest.approx(shares, abs=0.002)


def test_a_firing_rate_drives_another_group_a_window_and_a_delay_later():
    # The first group's cells all fire once, at t = log 2, in the window that ends at 0.8.
    source = Group("B", "leaky", {"mu": 2, "tau": 1, "K": 0, "peak": 1, "reset": 0, "hold": 9}, (0, 0), 1.0)
    target = Group("A", "linear", {"mu": 0, "tau": 1, "K": 0}, (0, 0), 1.0, spread=Spread("mu", "uniform", 0.3))
    links = [Link(STIMULUS, None, source, {"level": 0.0}), Link("on", source, target, {"gain": 0.5, "lag": 0.33})]
    found = answers(Circuit([source, target], links), [])
    on, off = (-np.expm1(-np.maximum(TIMES - each, 0)) for each in (1.13, 1.33))
    assert found[MEAN].values == pytest.approx(0.5 / 0.2 * (on - off), abs=1e-4)
    assert found[SD].values == pytest.approx(0.3 / math.sqrt(3) * -np.expm1(-TIMES))
