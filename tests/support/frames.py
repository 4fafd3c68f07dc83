"""Make a run to draw, and read what the server tells a browser of a frame."""

import json

from app.links.reading import read_fields, split_link
from app.live.history import History


def read_header(packed, last):
    """`last` is the header before it, from which it takes the plots that have not changed."""
    header = json.loads(packed[4 : 4 + int.from_bytes(packed[:4], "little")])
    if "whole" not in header:  # from a release that sends every frame whole, in a benchmark
        return header
    return header | {"plots": [(news and news[0]) or last["plots"][n] for n, news in enumerate(header["plots"])]}


def recorded(link, moment):
    """Return a link's run at this moment, and its display."""
    scenario, problems = read_fields(split_link(link))
    assert problems == []
    history = History(scenario.setup)
    history.advance(round(moment / history.step))
    return history, scenario.display
