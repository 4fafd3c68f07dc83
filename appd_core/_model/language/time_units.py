"""Know the units of time by the ways in which people spell them."""

SPELLINGS = {
    1e-6: "us µs μs microsecond",
    1e-3: "ms msec millisecond",
    1: "s sec second",
    60: "min minute",
    3600: "h hr hour",
    86_400: "d day",
    604_800: "wk week",
}
SECONDS = {name: seconds for seconds, names in SPELLINGS.items() for name in names.split()}


def seconds_in(unit: str) -> float | None:
    """Return the length of a unit of time, or None if it is not a known one."""
    name = unit.strip().lower()
    return SECONDS.get(name, SECONDS.get(name.removesuffix("s")) if len(name) > 2 else None)
