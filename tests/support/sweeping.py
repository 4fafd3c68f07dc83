"""Start a sweep in a browser's tab."""

MAP = "page.heatMap"


def start_sweep(tab, across, down, duration):
    tab.explore("Sweep parameters")
    for side, (label, values) in {"across": across, "down": down}.items():
        tab.choose(side.capitalize(), label)
        tab.box(f"Values {side}").fill(values)
    tab.type("Duration", duration)
