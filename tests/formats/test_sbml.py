"""SBML files, built here from formulas, and the values that its specification gives them."""

import math
import re
import sys

import libsbml
import pytest

import appd_core as appd
from appd_core._model.importers.sources import read_cell
from tests.importers import FOLDER, at_start, converted, diffusion, rates

TURNOVER = (FOLDER / "turnover.xml").read_text("utf-8")


def mathml(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2].replace("\n", "")


def species(name, value='initialConcentration="3"', amounts=False, boundary=False):
    flags = f'hasOnlySubstanceUnits="{amounts}" boundaryCondition="{boundary}" constant="false"'
    return (
        "Species",
        f'<species id="{name}" compartment="V" {value} {flags.replace("True", "true").replace("False", "false")}/>',
    )


def parameter(name, value=1):
    return "Parameters", f'<parameter id="{name}" value="{value}" constant="false"/>'


def rule(kind, target, formula):
    return (
        "Rules",
        f"<{kind}Rule {f'variable={chr(34)}{target}{chr(34)}' * bool(target)}>{mathml(formula)}</{kind}Rule>",
    )


def initially(target, formula):
    return "InitialAssignments", f'<initialAssignment symbol="{target}">{mathml(formula)}</initialAssignment>'


def function(name, formula):
    return "FunctionDefinitions", f'<functionDefinition id="{name}">{mathml(formula)}</functionDefinition>'


def reaction(name, reactants, products, law, reversible="false", fast="false", **local):
    sides = "".join(
        f"<listOf{side}>"
        + "".join(f'<speciesReference species="{each}" stoichiometry="1" constant="true"/>' for each in names)
        + f"</listOf{side}>"
        for side, names in (("Reactants", reactants), ("Products", products))
        if names
    )
    own = "".join(f'<localParameter id="{key}" value="{value}"/>' for key, value in local.items())
    own = f"<listOfLocalParameters>{own}</listOfLocalParameters>" * bool(own)
    head = f'<reaction id="{name}" reversible="{reversible}" fast="{fast}">'
    return "Reactions", f"{head}{sides}<kineticLaw>{mathml(law)}{own}</kineticLaw></reaction>"


def event(trigger, target, formula, more=""):
    condition = f'<trigger initialValue="true" persistent="true">{mathml(trigger)}</trigger>{more}'
    change = f'<eventAssignment variable="{target}">{mathml(formula)}</eventAssignment>'
    body = f"{condition}<listOfEventAssignments>{change}</listOfEventAssignments>"
    return "Events", f'<event id="kick" useValuesFromTriggerTime="true">{body}</event>'


def document(*entries, attributes=""):
    """In a compartment V of size 2. Each entry is on a line of its own."""
    lists = {"Compartments": ['<compartment id="V" size="2" spatialDimensions="3" constant="false"/>']}
    for kind, text in entries:
        lists.setdefault(kind, []).append(text)
    body = "".join(f"<listOf{kind}>\n" + "\n".join(each) + f"\n</listOf{kind}>" for kind, each in lists.items())
    head = '<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1">'
    return f"{head}<model {attributes}>{body}</model></sbml>"


def model(*entries, **options):
    return converted(document(*entries, **options), "cell.xml")


def test_a_level_2_file_keeps_its_names_values_and_start():
    spec = converted(TURNOVER, "cell.xml")
    assert (spec.name, spec.variables["P"].label, spec.variables["P"].bounds) == (
        "Protein turnover",
        "Protein",
        (0, math.inf),
    )
    assert spec.defaults == {"noise": 0, "coupling": 0, "molecular_noise": 0, "supply": 100, "k": 0.5, "cytosol": 2}
    assert rates(spec) == [100 / 2 - 0.5 * 20]


def test_species_are_concentrations_unless_they_have_only_substance_units():
    spec = model(
        species("A", 'initialAmount="8"'),
        species("B", amounts=True),
        species("C", boundary=True),
        reaction("r", "AAC", "B", "A*B*C"),
    )
    assert (spec.starts["default"].mixtures[0].centers.tolist(), spec.defaults["C"]) == ([[4, 6]], 3)
    assert rates(spec) == [-2 * 72 / 2, 72]


def test_local_parameters_hide_others_and_keep_apart():
    spec = model(species("A"), parameter("k", 100), reaction("p", "", "A", "k", k=6), reaction("q", "A", "", "k", k=2))
    assert (spec.defaults["k_p"], spec.defaults["k_q"], rates(spec)) == (6, 2, [2])


def test_rules_initial_assignments_and_functions():
    spec = model(
        function("twice", "lambda(k, 2*k)"),
        species("A"),
        *map(parameter, ["k", "t", "half", "first", "gain"]),
        initially("A", "gain + 1"),
        initially("first", "A*10"),
        initially("half", "k/2"),
        rule("assignment", "gain", "twice(k + 1) + time"),
        rule("rate", "A", "first + half + gain + t"),
    )
    assert rates(spec) == [50 + 0.5 + 4 + 1]
    assert rates(spec, time=7, k=3, A=0) == [50 + 1.5 + 15 + 1]


@pytest.mark.parametrize("growth", [rule("rate", "V", "V/4"), rule("assignment", "V", "2*exp(time/4)")])
def test_a_growing_compartment_dilutes(growth):
    spec = model(species("A"), species("B", boundary=True), growth, reaction("r", "B", "A", "B"))
    assert rates(spec)[0] == pytest.approx(3 / 2 - 3 / 4)
    assert rates(spec, time=4 * math.log(2), V=4)[0] == pytest.approx(1.5 / 4 - 3 / 4)


def test_a_conversion_factor():
    spec = model(species("A"), parameter("f", 5), reaction("r", "", "A", "4"), attributes='conversionFactor="f"')
    assert rates(spec) == [10]


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("piecewise(1, x > 3, 2, x > 1, 3) + piecewise(10, x < 0, 20)", 22),
        ("and(x > 1, x < 3, true) + 2*or(false, x == 2) + 4*xor(true, true, true) + 8*not(x != 2)", 15),
        ("lt(1, x, 3) + geq(3, x, 3)", 1),
        ("root(3, 27) + sqrt(x*8) + log(x, 8) + log10(100) + ln(exponentiale)", 13),
        ("ceil(2.5) - floor(-x/4) + factorial(4) + abs(-x)", 30),
        ("-x^2 + x^3^0.5 - (1 - x)/(x/4)", -2 + 2**3**0.5),
        ("sec(x) + csc(x) + cot(x)", (1 + 1 / math.tan(2)) / math.cos(2) + 1 / math.tan(2)),
        (
            "arcsinh(-x) + arccosh(x) + arccoth(x) + arcsec(x)",
            math.acosh(2) - math.asinh(2) + math.atanh(0.5) + math.pi / 3,
        ),
        ("3e-5*avogadro/1e19", 3 * 0.602214179),
    ],
)
def test_mathml(formula, value):
    assert rates(model(parameter("x", 2), rule("rate", "x", formula))) == pytest.approx([value])


def test_the_molecules_noise_counts_both_directions_of_a_reversible_reaction():
    spec = model(species("A"), species("B", amounts=True), reaction("r", "AA", "B", "V*(A^2 - B/2)", reversible="true"))
    each = 0.1 * 2 * (9 + 3) / 2
    assert diffusion(spec, molecular_noise=0.1) == pytest.approx(
        {("A", "A"): each, ("A", "B"): -each, ("B", "B"): each}
    )


def test_a_species_that_its_own_equation_takes_below_zero_gets_no_wall():
    spec = model(species("A"), species("B"), species("C"), reaction("r", "A", "", "1"), reaction("s", "B", "C", "A*B"))
    assert [each.bounds[0] for each in spec.variables.values()] == [-math.inf, 0, -math.inf]


def test_an_event_that_is_a_threshold_and_reset():
    spec = model(parameter("x"), rule("rate", "x", "1"), event("4 < x", "x", "x/2"))
    firing = spec.groups[0].firing
    assert (at_start(spec, firing.threshold), at_start(spec, firing.reset["x"])) == (4, 0.5)


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        (rule("algebraic", "", "k - x"), "an algebraic rule"),
        (rule("rate", "k", "delay(x, 1)"), "a delay within one cell"),
        (rule("rate", "k", "factorial(x)"), "factorial"),
        (rule("rate", "k", "y"), "unknown name `y`"),
        (rule("rate", "y", "1"), "no quantity `y`"),
        (rule("rate", "x", "2"), "assigned twice"),
        (reaction("r", "A", "", "1", fast="true"), "a fast reaction"),
        (reaction("r", "Z", "", "1"), "no species `Z`"),
        (event("time > 5", "k", "2"), "the event `kick`"),
        (event("x > 5", "x", "0", f"<delay>{mathml('1')}</delay>"), "has a delay"),
        (event("x > 5", "V", "1"), "changes a compartment"),
        (("Rules", '<c:submodel xmlns:c="http://www.sbml.org/sbml/level3/version1/comp/version1"/>'), "package `comp`"),
    ],
    ids=range(12),
)
def test_what_cannot_be_carried_over_is_refused_by_name_and_line(entry, cause):
    text = document(species("A"), parameter("x"), parameter("k"), rule("rate", "x", "k"), entry)
    with pytest.raises(appd.ModelError, match=cause) as caught:
        converted(text, "cell.xml")
    assert caught.value.line == text.splitlines().index(entry[1]) + 1


def test_no_other_file_is_read(tmp_path):
    (tmp_path / "value").write_text("7")
    entity = f'<!DOCTYPE sbml [<!ENTITY value SYSTEM "{(tmp_path / "value").as_uri()}">]>\n<sbml '
    with pytest.raises(appd.ModelError, match="line 2: a DOCTYPE is not read"):
        converted(TURNOVER.replace("<sbml ", entity).replace("<ci>supply</ci>", "<cn>&value;</cn>"), "cell.xml")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TURNOVER[:400], "not valid XML"),
        (TURNOVER.replace("<parameter id", "<oddParameter id"), "line 8: not valid SBML.*oddParameter"),
        ("<html/>", "this is not SBML"),
        (TURNOVER.replace("<ci>supply</ci>", "<apply><abs/>" * 999 + "<ci>P</ci>" + "</apply>" * 999), "nested"),
        (TURNOVER.replace(' value="100"', ""), "line 8: `supply` has no finite value"),
    ],
    ids=range(5),
)
def test_other_refusals(text, cause):
    with pytest.raises(appd.ModelError, match=cause):
        converted(text, "cell.xml")


def test_a_name_stays_text():
    name = "a&quot;&#10;[variables.y]&#10;rate = 1 \\"
    spec = converted(TURNOVER.replace("Protein turnover", name), "cell\n[x].xml")
    assert (spec.name, list(spec.variables)) == ('a" [variables.y] rate = 1 \\', ["P"])


def test_without_the_library_it_says_what_to_install(monkeypatch):
    for name in [name for name in sys.modules if ".importers.sbml" in name]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(appd.ModelError, match=r"pip install .*sbml"):
        converted(TURNOVER, "cell.xml")


def with_stoichiometry(number):
    math = f'<stoichiometryMath><math xmlns="http://www.w3.org/1998/Math/MathML">{number}</math></stoichiometryMath>'
    return TURNOVER.replace(
        '<speciesReference species="P"/>', f'<speciesReference species="P">{math}</speciesReference>'
    )


@pytest.mark.parametrize(
    ("number", "value"),
    [
        ('<cn type="rational">1<sep/>2</cn>', 0.5),
        ('<cn type="rational">7<sep/>-3</cn>', -7 / 3),
        ('<apply><times/><cn>3</cn><cn type="rational">1<sep/>4</cn></apply>', 0.75),
        ('<cn type="e-notation">2.5<sep/>-1</cn>', 0.25),
    ],
)
def test_a_stoichiometry_that_is_a_fraction(number, value):
    assert rates(converted(with_stoichiometry(number), "cell.xml")) == pytest.approx([40 * value])


def test_a_stoichiometry_that_divides_by_zero_is_refused():
    with pytest.raises(appd.ModelError, match="divides by zero"):
        converted(with_stoichiometry('<cn type="rational">1<sep/>0</cn>'), "cell.xml")


@pytest.mark.parametrize(
    ("entries", "caution"),
    [
        ([species("A", 'initialAmount="8"')], "the start of `A` is worked out once from `V`"),
        ([species("A", amounts=True)], "the start of `A` is worked out once from `V`"),
        ([species("A", 'initialAmount="8"'), rule("assignment", "V", "2*k")], "the start of `A` .* from `k`"),
        ([species("A"), initially("A", "2*k")], "the start of `A` .* from `k`"),
        ([species("A"), species("B", 'initialAmount="8"', boundary=True)], "the value of `B` .* from `V`"),
    ],
    ids=range(5),
)
def test_a_number_that_cannot_follow_its_parameter_gets_a_caution(entries, caution):
    law = "A*B" if "`B`" in caution else "A"
    text = document(parameter("k"), *entries, reaction("r", "A", "", law))
    (found,) = read_cell("cell.xml", text.encode()).cautions
    assert re.search(caution, found)


@pytest.mark.parametrize(
    ("given", "volume", "value"),
    [
        ('initialConcentration="3"', "k", 3),
        ('initialAmount="3"', "k", 3 / 4),
        ('initialConcentration="3"', "k + time", 3 * 4 / 5),
        ('initialAmount="3"', "k + time", 3 / 5),
    ],
)
def test_a_boundary_species_follows_the_parameter_that_sets_its_volume(given, volume, value):
    entries = species("B", given, boundary=True), parameter("k"), parameter("x"), rule("assignment", "V", volume)
    spec = model(*entries, rule("rate", "x", "B"))
    assert (rates(spec, time=1, k=4), "Caution" in spec.text) == (pytest.approx([value]), False)


def test_a_constant_that_is_computed_from_the_start_follows_its_parameters():
    entries = species("B", boundary=True), parameter("k"), parameter("c"), parameter("x", 2), rule("rate", "V", "1")
    spec = model(*entries, initially("c", "k*x + B + time"), rule("rate", "x", "c"))
    assert rates(spec, time=1, k=4, x=9, V=7)[0] == 11


@pytest.mark.parametrize(
    "number", ["<cn>1/2</cn>", "<cn>1,5</cn>", '<cn type="integer">2.5</cn>', '<cn type="rational">1.5<sep/>2</cn>']
)
def test_a_number_that_would_be_read_only_in_part_is_refused(number):
    with pytest.raises(appd.ModelError, match=r"line 11: .* is not a decimal number"):
        converted(with_stoichiometry(number), "cell.xml")
