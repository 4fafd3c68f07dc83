"""Declare every layer that the viewer can choose. Controls and links list them in this order."""

from ..scene.needs import COVARIANCES, CYCLE_NEEDS, ONE_GROUP, PLANE, WHOLE_STATE_SHOWN
from . import circle, flow, profile, trails
from .choice import LayerChoice

SAMPLE = "sample"
_DECLARED = (
    LayerChoice(
        "density",
        "Density",
        "Where the cells are: the sum of all particles.",
        profile=profile.density,
        circle=circle.density,
        z=0,
        button=True,
    ),
    LayerChoice(
        "ellipses",
        "Ellipses",
        "One standard deviation of each particle. Point at one for its weight and widths.",
        profile=profile.gaussians,
        circle=circle.dots,
        needs=(COVARIANCES,),
        z=0,
        button=True,
    ),
    LayerChoice(
        "eigenvectors",
        "Eigenvectors",
        "Each ellipse's long axis in blue, and its short one in green.",
        needs=(PLANE, COVARIANCES),
        z=0,
        button=True,
    ),
    LayerChoice(
        "weights",
        "Weights",
        "A dot at each particle's centre, larger for a heavier one.",
        needs=(PLANE,),
        z=0,
        button=True,
    ),
    LayerChoice(
        SAMPLE,
        "Single cells",
        "Six single cells with short trails. They feel the population, and move in its density.",
        trails.in_plane,
        trails.in_profile,
        trails.on_circle,
        z=3,
    ),
    LayerChoice(
        "nullclines",
        "Nullclines",
        "Where a variable stands still, under the coupling of this moment.",
        flow.nullclines,
        needs=(ONE_GROUP, PLANE, WHOLE_STATE_SHOWN),
        z=2,
    ),
    LayerChoice(
        "arrows",
        "Flow arrows",
        "The direction in which a cell drifts, under the coupling of this moment.",
        flow.arrows,
        profile.arrows,
        circle.arrows,
        needs=(ONE_GROUP, WHOLE_STATE_SHOWN),
    ),
    LayerChoice(
        "cycle",
        "Noise-free cycle",
        "The orbit of a cell with no noise, and no input from the population.",
        lambda view: [flow.cycle(view.group, view.parameters, view.display)],
        needs=CYCLE_NEEDS,
        z=2,
    ),
)
LAYERS = {each.name: each for each in _DECLARED}
