"""Mark the methods that the browser may call, and find them. The browser can reach no other method."""

import inspect
from collections.abc import Callable
from typing import TypeVar

Command = Callable[..., None]
Method = TypeVar("Method", bound=Command)

_declared: set[Command] = set()


def command(method: Method) -> Method:
    """Declare a method to be a command of the page, under its own name without a leading underscore.

    Its arguments arrive as strings. It refuses them by raising ValueError, whose message the page shows.
    """
    _declared.add(method)
    return method


def commands_of(*owners: object) -> dict[str, Command]:
    """Return the commands that these objects declare, by name."""
    return {
        name.removeprefix("_"): getattr(owner, name)
        for owner in owners
        for ancestor in type(owner).__mro__
        for name, member in vars(ancestor).items()
        if inspect.isfunction(member) and member in _declared
    }
