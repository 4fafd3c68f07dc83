"""Read what the server tells a browser of a frame, without its arrays."""

import json


def read_header(packed, last):
    """`last` is the header before it, from which it takes the plots that have not changed."""
    header = json.loads(packed[4 : 4 + int.from_bytes(packed[:4], "little")])
    return header | {"plots": [plot or last["plots"][index] for index, plot in enumerate(header["plots"])]}
