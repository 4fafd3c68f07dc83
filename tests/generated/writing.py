"""Write a circuit as the model file and the timed changes that a user would type, in the circuit's own units."""

import json
import math

import appd_core as appd

from .circuits import STIMULUS

LEVELS = ("mu", "peak", "reset")  # places on the axis of x, which are measured from its origin
STATES = ("slope", "jump", "jitter", "level", "height")
TIMES = ("tau", "hold", "slow", "quick", "lag", "rise", "onset", "width")


def typed(value):
    """Drop the rounding error of a product of short numbers."""
    return float(f"{value:.12g}")


def _unit(circuit, part, key):
    unit = getattr(part, "target", part).unit
    if key == "K":
        return unit ** (1 if part.kind == "root" else 2) / circuit.time_unit
    if key.startswith("arrivals"):
        return 1 / circuit.time_unit
    if key == "gain":
        return unit * circuit.time_unit if part.source.fires else unit / part.source.unit
    return {"leak": 1, **dict.fromkeys(LEVELS + STATES, unit), **dict.fromkeys(TIMES, circuit.time_unit)}[key]


def _value(circuit, part, key, value):
    return typed((value + (part.origin if key in LEVELS else 0)) * _unit(circuit, part, key))


def _level(group, x):
    return typed((group.origin + x) * group.unit)


def variable_name(circuit, group, variable):
    return f"{group.name}.{variable}" if len(circuit.groups) > 1 else variable


def _parameters(circuit):
    """Return the parameters. Every constant is one, so that circuits of one structure share their trial's kernel."""
    entries = {
        f"{key}_{part.name}": _value(circuit, part, key, value)
        for part in circuit.parts.values()
        for key, value in part.values.items()
        if key != "K" or value
    }
    for group in circuit.groups:
        if group.origin:
            entries[f"rest_{group.name}"] = _level(group, 0)
        if group.kind in ("exponential", "quadratic"):
            entries[f"knee_{group.name}"] = _level(group, 1)
        if spread := group.spread:
            unit = 1 if spread.distribution == "lognormal" else _unit(circuit, group, spread.key)
            name, width = f"{spread.key}_{group.name}", typed(spread.width * unit)
            entries[name] = {"value": entries[name], "spread": width, "distribution": spread.distribution}
    return entries


def _above_rest(group, variable):
    return f"{variable} - rest_{group.name}" if group.origin else variable


def _stimulus(link):
    shapes = {
        "": "",
        "box": " + height_#*heaviside(t - onset_#)*heaviside(onset_# + width_# - t)",
        "bump": " + height_#*exp(-pi*((t - onset_#)/width_#)^2)",
    }
    return f"level_#{shapes[link.shape]}".replace("#", STIMULUS)


def common_noise(circuit):
    sd, memory = circuit.common[0], typed(circuit.common[1] * circuit.time_unit)
    return {"rate": f"-xi/{memory}", "diffusion": f"{sd}^2/{memory}"}


def _jumps(group, drive):
    return [
        {"rate": f"{each.key}_#" + (f"*(1 + tanh(({drive})/{group.unit}))" if each.driven else "")}
        | {"size": typed(each.size * group.unit), "distribution": "exponential" if each.exponential else "fixed"}
        for each in group.jumps
    ]


def _population(circuit):
    """Return the population numbers, and each group's drive."""
    numbers, drives = {}, {group.name: [] for group in circuit.groups}
    for group in circuit.groups:
        if group.fires:
            window = typed(circuit.window * circuit.time_unit)
            numbers[f"out_{group.name}"] = f"spikes({variable_name(circuit, group, 'x')}, {window})"
        elif any(link.source is group for link in circuit.links):
            variable = variable_name(circuit, group, "y" if group.fast == "follower" else "x")
            numbers[f"out_{group.name}"] = f"mean({_above_rest(group, variable)})"
    for link in circuit.links:
        name, signal = link.name, f"out_{link.source.name}" if link.source else _stimulus(link)
        if circuit.twins:
            if not link.source:
                numbers["stimulus"], signal = signal, "stimulus"
            lag = f", lag_{name}" if "lag" in link.values else ""
            numbers[f"sum_{name}"], signal = f"weighted_sum(W, {signal}{lag})", f"sum_{name}"
        elif "lag" in link.values:
            if not link.source:
                numbers["stimulus"], signal = signal, "stimulus"
            numbers[f"late_{name}"], signal = f"delay({signal}, lag_{name})", f"late_{name}"
        if "rise" in link.values:
            numbers[f"s_{name}"], signal = {"rate": f"({signal} - s_{name})/rise_{name}", "start": 0}, f"s_{name}"
        drives[link.target.name].append(f"gain_{name}*{signal}" if link.source else signal)
    if circuit.twins:
        drives[circuit.groups[0].name].append(f"{circuit.groups[0].unit}*stray")
    if circuit.common:
        numbers["xi"] = common_noise(circuit)
        for group in circuit.groups:
            drives[group.name].append(f"{group.unit}*xi")
    return numbers, {name: " + ".join(terms) for name, terms in drives.items()}


def _variables(group, drive):
    """Return each variable's entries, with # for the group's name, and the mean and the sd of its start."""
    values, (center, sd) = group.values, group.start
    total = f"mu_# + {'y' if group.fast == 'relay' else drive}{' - w' if 'jump' in values else ''}"
    forces = {
        "root": f"max({total}, 0) - x",
        "exponential": f"{total} - x + slope_#*exp((x - knee_#)/slope_#)",
        "quadratic": f"{total} + x^2/knee_#",
    }
    x = {"rate": f"({forces.get(group.kind, f'{total} - x')})/tau_#"}
    variables = {"x": (x, _level(group, center), typed(sd * group.unit))}
    if values["K"] and not group.noisy_threshold:
        x["diffusion"] = "K_#*x" if group.kind == "root" else "K_#"
    if group.jumps:
        x["jumps"] = _jumps(group, drive)
    if group.kind in ("root", "wall"):
        x["bounds"] = [_level(group, 0), _level(group, group.ceiling)]
    if group.fires:
        x |= {"threshold": "peak_#", "reset": {"x": "reset_#"}} | ({"refractory": "hold_#"} if "hold" in values else {})
    if group.noisy_threshold:
        x["threshold"], x["reset"]["edge"] = "edge", "peak_#"
        variables["edge"] = ({"rate": "(peak_# - edge)/tau_#", "diffusion": "K_#"}, _level(group, 1), 0)
    if "jump" in values:
        x["reset"]["w"] = "w + jump_#"
        pull = f"leak_#*({_above_rest(group, 'x')}) - w" if "leak" in values else "-w"
        variables["w"] = ({"rate": f"({pull})/slow_#"}, 0, 0)
    if group.fast == "follower":
        variables["y"] = ({"rate": "(x - y)/quick_#"}, _level(group, center), 0)
    elif group.fast:
        noise = {"diffusion": "jitter_#^2/quick_#"} if "jitter" in values else {}
        variables["y"] = ({"rate": f"({drive} - y)/quick_#"} | noise, 0, typed(values.get("jitter", 0) * group.unit))
    return variables


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value) if isinstance(value, str) else repr(value)


def _table(name, entries):
    return f"[{name}]\n" + "".join(f"{key} = {_toml(value)}\n" for key, value in entries.items()) if entries else ""


def _network(circuit):
    rows = [[*row, 0] for row in (*circuit.twins, *circuit.twins[:1])]
    entries = {"nodes": len(rows), "values.stray": "0.3*(node == nodes - 1)", "matrices.W": rows}
    return entries if circuit.twins else {}


def model_text(circuit):
    numbers, drives = _population(circuit)
    text = _table("parameters", _parameters(circuit)) + _table("population", numbers)
    text += _table("network", _network(circuit))
    for group in circuit.groups:
        prefix = f"groups.{group.name}." if len(circuit.groups) > 1 else ""
        variables = _variables(group, drives[group.name])
        for name, (entries, _, _) in variables.items():
            text += _table(f"{prefix}variables.{name}", entries).replace("#", group.name)
        _, centers, sds = map(list, zip(*variables.values(), strict=True))
        text += _table(f"{prefix}starts.first", {"centers": [centers], "sd": sds})
    return text


def noise_text(circuit):
    """Return a model that has the circuit's common noise and nothing else."""
    step = typed(circuit.time_unit * circuit.common[1] / 100)
    return f"step = {step}\n" + _table("population", {"xi": common_noise(circuit)}) + _table("variables.x", {"rate": 0})


def timed_change(circuit, event):
    part, time = circuit.parts[event.part], typed(event.time * circuit.time_unit)
    nodes = list(range(len(circuit.twins))) or None
    if event.key == "x":
        return appd.Shift(time, {variable_name(circuit, part, "x"): typed(event.value * part.unit)}, nodes=nodes)
    values = {f"{event.key}_{event.part}": _value(circuit, part, event.key, event.value)}
    if math.isinf(event.duration):
        return appd.Change(time, values, nodes=nodes)
    return appd.Pulse(time, values, typed(event.duration * circuit.time_unit), nodes=nodes)
