"""Turn the white noises in a cell's rates into its diffusion."""

from collections.abc import Sequence

from ..errors import ModelError
from ..language.expressions import Expression, Name, Operation, names_in
from .arithmetic import add, checked_size, multiply, negate
from .calculus import derivative
from .cell import Cell, upper_triangle
from .formulas import on_line


def _split(expression: Expression, noises: Sequence[str]) -> dict[str, Expression]:
    """Split an expression f + Σ g w that is linear in the noises w.

    Each g is under its noise's name, and f under "".
    """
    if not (found := names_in(expression).intersection(noises)):
        return {"": expression}
    if isinstance(expression, Name):
        return {expression.text: 1.0}
    assert isinstance(expression, Operation)
    operator, operands = expression.operator, expression.operands
    noisy = [index for index, each in enumerate(operands) if found & names_in(each)]
    if operator == "multiply" and len(noisy) == 1:
        before, (factor, *after) = operands[: noisy[0]], operands[noisy[0] :]
        return {key: multiply(*before, each, *after) for key, each in _split(factor, noises).items()}
    if operator not in ("add", "negate", "if") or (operator == "if" and 0 in noisy):
        raise ModelError(f"a rate that is not linear in the `wiener` noise `{min(found)}` cannot be carried over")
    inner = [_split(each, noises) for each in operands]
    columns = {key: [each.get(key, 0.0) for each in inner] for key in ("", *sorted(found))}
    if operator == "if":
        return {key: Operation("if", (operands[0], *each[1:])) for key, each in columns.items()}
    return {key: add(*each) if operator == "add" else negate(*each) for key, each in columns.items()}


def _product(first: Expression, second: Expression) -> Expression:
    return Operation("power", (first, 2.0)) if first == second not in (0, 1) else multiply(first, second)


def extract_diffusion(cell: Cell, noises: Sequence[str], lateness: float) -> None:
    """Move the noises out of the cell's rates and into its diffusion: dx = f dt + Σ g dW has K = ½ Σ g gᵀ.

    A solver that evaluates g at the share `lateness` of a step adds lateness × Σ (g·∇) g to Itô's drift. For
    Stratonovich's interpretation it is ½ (Kloeden and Platen, Numerical Solution of Stochastic Differential Equations,
    4.9).
    """
    formulas, factors = cell.formulas, dict[str, dict[str, Expression]]()
    for name, rate in cell.rates.items():
        with on_line(formulas.lines[name]):
            if formulas.depends(rate, noises):
                factors[name] = _split(formulas.inlined(rate, noises), noises)
                cell.rates[name] = factors[name].pop("", 0.0)
    for row, column in upper_triangle(factors):
        products = (_product(each, factors[column].get(noise, 0.0)) for noise, each in factors[row].items())
        if (entry := multiply(0.5, add(*products))) != 0:
            cell.diffusion[row, column] = entry
    for name, own in factors.items() if lateness else ():
        terms = []
        with on_line(formulas.lines[name]):
            for noise, factor in own.items():
                slopes = {other: each[noise] for other, each in factors.items() if noise in each}
                terms.append(checked_size(derivative(formulas.inlined(factor, slopes), slopes)))
        if (drift := multiply(lateness, add(*terms))) != 0:
            extra = cell.add_definition(f"{name}_noise_drift", formulas.lines[name], drift)
            cell.rates[name] = add(cell.rates[name], Name(extra))
            cell.comments.append(f"`{extra}` is the drift that the file's solver adds to noise that varies.")
