"""What a page without a browser shows, and a small model to type into one."""

OWN = """name = "Leak"
step = 0.05
pace = 2
parameters.g = {value = 1, range = [0, 2]}
parameters.k = {value = 0.1, range = [0, 1]}
variables.x = {rate = "-g*x", diffusion = "k", view = [-3, 3], scale = 1}
starts.one = {centers = [[1]], sd = [0.2]}
tuning.split = 0.5
"""


RUN = ("values", "toCome", "numerics")  # parts of the state that only acts and time change


PLACE = ("time", "goal", "latest", "method", "count")


OF_ONE_TAB = ("obeyedBy", "serial", "firstFrame", "undoable", "notice", "runLink", "link", "mistake")


def shown(tab):
    """Return all that a tab shows, with the traces and the population as the engine has them."""
    state = {part: value for part, value in tab.state.items() if part not in OF_ONE_TAB}
    switches = {name: sorted(values) for name, values in state["switches"]["on"].items()}
    return state | {"switches": switches, "run": run_of(tab), "marks": tab.scenario.setup.changes}


def run_of(tab):
    centers = tab.ask(lambda history: history.run.population()[0].centers.tolist())
    place = [tab.frame["readings"][key] for key in PLACE]
    menus = [tab.state["menus"][key][0] for key in ("model", "start", "method")]
    return place, menus, centers, tab.traces()["mean"].tolist(), [tab.state[part] for part in RUN]
