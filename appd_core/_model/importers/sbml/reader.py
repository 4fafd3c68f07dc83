"""Read an SBML model as a cell. The rules are those of SBML Level 3 Version 2 Core, section 4."""

import collections
import functools
from typing import Any

import libsbml

from ...language.expressions import Expression, Name, Operation, walk
from ..arithmetic import add, checked_size, invert, multiply, negate
from ..calculus import JUMPING, derivative
from ..cell import Cell
from ..formulas import line_error, unsupported
from .document import read_document
from .reactions import Reaction, net_rate, never_negative, set_molecular_noise
from .symbols import Symbols, finite, is_concentration, references, with_math

TIME_UNITS = {1e-3: "ms", 1: "s", 60: "min", 3600: "h", 86400: "d"}


def _time_unit(model: Any) -> str:
    definition = model.getUnitDefinition(model.getTimeUnits() if model.getLevel() == 3 else "time")
    units = list(definition.getListOfUnits()) if definition else []
    if len(units) != 1 or not units[0].isSecond() or abs(units[0].getScale()) > 9:
        return ""
    return TIME_UNITS.get(units[0].getMultiplier() * 10 ** units[0].getScale(), "")


def _stoichiometry(symbols: Symbols, reference: Any) -> Expression:
    if reference.isSetStoichiometryMath():
        return symbols.math(reference.getStoichiometryMath())
    if reference.getLevel() == 3 and reference.getId() in symbols.assigned:
        return symbols.named(reference.getId(), reference)
    if reference.getDenominator() == 0:
        raise line_error(reference.getLine(), f"the stoichiometry of `{reference.getSpecies()}` divides by zero")
    return finite(reference, reference.getStoichiometry()) / reference.getDenominator()  # libSBML splits a rational


def _reaction(symbols: Symbols, element: Any) -> Reaction:
    if element.isSetFast() and element.getFast():
        raise unsupported(element.getLine(), f"a fast reaction (`{element.getId()}`), which is an algebraic rule,")
    counts, changes = collections.defaultdict[str, list[Expression]](list), {}
    for reference, is_product in references(element):
        count = _stoichiometry(symbols, reference)
        counts[reference.getSpecies()].append(count if is_product else negate(count))
    for key, terms in counts.items():
        if not (species := symbols.model.getSpecies(key)):
            raise line_error(element.getLine(), f"there is no species `{key}`")
        if species.getBoundaryCondition():
            continue
        if key in symbols.rules or species.getConstant():
            raise line_error(
                species.getLine(), f"`{key}` reacts, but is constant or has a rule; make it a boundary species"
            )
        net = sum((each for each in terms if isinstance(each, float)), 0.0)
        factors = [add(net, *(each for each in terms if not isinstance(each, float)))]
        if conversion := species.getConversionFactor() or symbols.model.getConversionFactor():
            factors.append(symbols.named(conversion, species))
        if is_concentration(species):
            factors.append(invert(symbols.volume(species)))
        if (change := multiply(*factors)) != 0:
            changes[symbols.names[key]] = change
    products = [symbols.names[each.getSpecies()] for each in element.getListOfProducts()]
    return Reaction(symbols.names[element.getId()], changes, products, element.getReversible())


def _growth(cell: Cell, volume: Name) -> Expression:
    """Return the time derivative of a compartment's volume."""
    written = cell.formulas.inlined(volume, cell.varying)
    if any(isinstance(each, Operation) and each.operator in JUMPING for each in walk(written)):
        raise unsupported(cell.formulas.lines[volume.text], f"a compartment that may jump (`{volume.text}`)")
    return checked_size(derivative(written, {"t": 1.0, **cell.rates}))


def _read_rates(symbols: Symbols, reactions: list[Reaction]) -> None:
    """Give the cell each variable's rate. A concentration c in a volume V that changes has the added term -c V'/V."""
    cell, growths = symbols.cell, dict[Name, Name]()
    for each in symbols.variables:
        name, rule = symbols.names[each.getId()], symbols.rules.get(each.getId())
        cell.rates[name] = symbols.math(rule) if rule else net_rate(name, reactions)
        if not rule and is_concentration(each) and cell.formulas.depends(volume := symbols.volume(each), cell.varying):
            if volume not in growths:
                growths[volume] = Name(cell.declare(f"{volume.text}_growth", cell.formulas.lines[volume.text]))
                cell.formulas.define(growths[volume].text, functools.partial(_growth, cell, volume))
            cell.rates[name] = add(cell.rates[name], negate(multiply(Name(name), growths[volume], invert(volume))))


def _read_event(symbols: Symbols, event: Any) -> None:
    line, what = event.getLine(), f"the event `{event.getId() or event.getName()}`".replace(" ``", "")
    trigger = symbols.math(event.getTrigger()) if event.isSetTrigger() else 0.0
    if event.isSetDelay() and event.getDelay().isSetMath() and symbols.math(event.getDelay()) != 0:
        raise unsupported(line, f"{what}, which has a delay,")
    if not isinstance(trigger, Operation) or trigger.operator not in ("<", "<=", ">", ">="):
        raise unsupported(line, f"{what}, whose trigger is not a threshold,")
    assignments = with_math(event.getListOfEventAssignments())
    reset = {symbols.named(each.getVariable(), each).text: symbols.math(each) for each in assignments}
    volumes = [symbols.named(each.getId(), each) for each in symbols.model.getListOfCompartments()]
    if any(symbols.cell.formulas.depends(each, reset) for each in volumes):
        raise unsupported(line, f"{what}, which changes a compartment,")
    above, below = trigger.operands[:: 1 if ">" in trigger.operator else -1]
    symbols.cell.set_firing(add(above, negate(below)), reset, line, what)


def read_sbml(text: str, title: str) -> Cell:
    model = (document := read_document(text)).getModel()
    symbols = Symbols(document, cell := Cell(model.getName() or model.getId() or title, _time_unit(model)))
    for event in symbols.events:
        _read_event(symbols, event)
    _read_rates(symbols, reactions := [_reaction(symbols, each) for each in symbols.reactions])
    set_molecular_noise(cell, reactions)
    species = [symbols.names[each.getId()] for each in symbols.variables if isinstance(each, libsbml.Species)]
    cell.positive = never_negative(cell, species)
    cell.warn_of_frozen_values()
    return cell
