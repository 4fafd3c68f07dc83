"""Define the colours by name. The hues follow Okabe and Ito's, which colour-blind viewers can tell apart."""

GROUP_COLORS = ("#ff8c42", "#3fb4ff", "#3ddc97", "#f078c8", "#f0e442", "#a78bfa", "#ff5a5a", "#c9d2e0")
_GROUPS_ON_PAPER = ("#c9540a", "#0072b2", "#00805a", "#b0408c", "#857a00", "#6847c9", "#c22525", "#556070")
_ON_THE_PLANE = {  # which is dark in both themes
    "plane": "#000004",
    "particle": "#ffffff",
    "major": "#56b4e9",
    "minor": "#6fe3b4",
    "firing": "#f078c8",
    "cell": "#8fe9ff",
    "glow": "#f7a35c",
    "flow": "#c9d2e0",
    **{f"glow-{n}": color for n, color in enumerate(GROUP_COLORS)},
}
THEMES = {
    "light": {
        "paper": "#ffffff",
        "wash": "#f4f6f9",
        "rule": "#d9dee6",
        "ink": "#1b2433",
        "muted": "#556070",
        "accent": "#0b62a4",
        "accent-wash": "#dcebf7",
        "alarm": "#6b2d00",
        "alarm-wash": "#fde9d9",
        "trace": "#0072b2",
        "count": "#00704f",
        "cells": "#d55e00",
        "ghost": "#8a93a1",
        "shade": "#d5dae2",
        **{f"trace-{n}": color for n, color in enumerate(_GROUPS_ON_PAPER)},
        **_ON_THE_PLANE,
    },
    "dark": {
        "paper": "#12161d",
        "wash": "#1a202a",
        "rule": "#343d4b",
        "ink": "#e8ecf2",
        "muted": "#a3adbd",
        "accent": "#7cc4f2",
        "accent-wash": "#1d3850",
        "alarm": "#ffd9b8",
        "alarm-wash": "#4d2a10",
        "trace": "#56b4e9",
        "count": "#5fe0b0",
        "cells": "#e69f00",
        "ghost": "#7d8796",
        "shade": "#000000",
        **{f"trace-{n}": color for n, color in enumerate(GROUP_COLORS)},
        **_ON_THE_PLANE,
    },
}
