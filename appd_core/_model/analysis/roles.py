"""Guess which of a model's parameters are its coupling strength and its noise."""

from collections.abc import Iterator

from ..group import Group
from ..language.expressions import Expression, Name, Operation
from ..spec import Spec


def _coupling_factors(group: Group, expression: Expression, seen: set[str]) -> Iterator[str]:
    """Yield the names in the factors that multiply a term with a population number, the outermost first."""
    numbers = set(group.population_names)
    if isinstance(expression, Name) and expression.text in group.definitions.keys() - seen:
        seen.add(expression.text)
        yield from _coupling_factors(group, group.definitions[expression.text], seen)
    elif isinstance(expression, Operation) and group.dependencies(expression) & numbers:
        factors = [each for each in expression.operands if not group.dependencies(each) & numbers]
        if expression.operator == "multiply":
            yield from (name for each in factors for name in sorted(group.dependencies(each)))
        for each in expression.operands:
            yield from _coupling_factors(group, each, seen)


def coupling_and_noise(spec: Spec) -> list[str]:
    """Return all parameters' names, with the likeliest coupling strength first and the likeliest noise next."""
    in_coupling = [
        name
        for group in spec.groups
        for variable in group.variables.values()
        for name in _coupling_factors(group, variable.rate, set())
    ]
    in_noise = {
        name
        for group in spec.groups
        for each in (*group.diffusion.values(), *group.jump_terms, *group.common_noise.values())
        for name in group.dependencies(each)
    }
    usual = sorted(
        spec.parameters, key=lambda name: (not spec.parameters[name].in_sight, not spec.parameters[name].range)
    )
    coupling = [name for name in usual if name in in_coupling][:1]
    noise = [name for name in usual if name in in_noise and name not in coupling][:1]
    return list(dict.fromkeys([*coupling, *noise, *usual]))
