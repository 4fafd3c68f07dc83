"""XPPAUT's files. Where its manual is silent, the values are those that XPPAUT 6.11 gave."""

import math

import pytest

import appd_core as appd
from appd_core._model.importers.sources import foreign_kind, read_cell
from tests.importers import FOLDER, at_start, converted, diffusion, rates

RELAXER = (FOLDER / "relaxer.ode").read_text("utf-8")


def test_the_names_values_and_start_are_the_files():
    spec = converted(RELAXER)
    assert list(spec.variables) == ["V", "w"]
    assert spec.defaults == {"noise": 0, "coupling": 0, "drive": 0.4, "slow": 0.15}
    assert rates(spec) == pytest.approx([-1.2 + 1.2**3 / 3 - 0.25 + 0.4, 0.15 * (-0.6 - 0.175)])
    assert rates(spec, slow=0.3, V=2) == pytest.approx([2 - 8 / 3 - 0.35 + 0.4, 0.3 * (2.6 - 0.175)])


def test_noise_and_coupling_act_on_the_first_variable():
    spec = converted(RELAXER)
    assert rates(spec, coupling=2, mean_V=0.3) == pytest.approx([rates(spec)[0] + 3, rates(spec)[1]])
    assert diffusion(spec, noise=0.7) == {("V", "V"): 0.7}


def test_names_in_use_are_not_taken():
    spec = converted(
        "par Noise=2,coupling=3,mean_x=4\nx'=noise*coupling+mean_x+flux(1)+floor(2)\nflux(a)=a\nfloor(a)=a"
    )
    assert spec.defaults == {"added_noise": 0, "added_coupling": 0, "Noise": 2, "coupling": 3, "mean_x": 4}
    assert rates(spec) == [13]


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-a^2", -4),
        ("a^b^2", 64),
        ("a**b*c", 40),
        ("a-b-c", -6),
        ("a-(b-c)", 4),
        ("c/a/b", 5 / 6),
        ("c/(a*b)", 5 / 6),
        ("a*(-b)+(-a)^2", -2),
        ("a+b<c+1", 4),
        ("a*b<c", 2),
        ("-a<b", -1),
        ("c>b>a", 0),
        ("a<b&b<c", 1),
        ("a&b*c", 5),
        ("a|b+c", 6),
        ("a+0&0", 2),
        ("not(0)+1", 2),
        ("not(2)<1", 1),
        ("(a==2)+(a!=2)+(a>=2)+(a<=1)", 2),
        ("2*IF(a>b)Then(b)ELSE(c)+1", 11),
        ("if(a)then(b)else(c)^2", 9),
        ("heav(0)+sign(0)+flr(-1.5)+ceil(1.5)+mod(-1,3)", 3),
        ("ln(c)+log(c)+log10(100)+.5E+1", 2 * math.log(5) + 7),
        ("asin(.5)+acos(.5)+atan(1)-pi", -math.pi / 4),
        ("erfc(1)", math.erfc(1)),
        ("1e12*erfc(c)", 1e12 * math.erfc(5)),
    ],
)
def test_a_formula_means_what_it_does_in_xppaut(formula, value):
    assert rates(converted(f"par a=2,b=3,c=5\nx'={formula}")) == pytest.approx([value], rel=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "p a=3\ni x=2\nx'=a*x\nd\ny'=oops",
        "PARAMS b a = 3,\r\nINITIAL X=2\r\n\tDX/DT = A*X + B # a remark\r\nDone",
        "n a=3\nx(0)=1\nx(0)=2\nx'=a*x",
        "p = 3\nd = 2\nx'=p*d",
        "x'=f(3)\nf(u)=g(u)\ng(y)=y*x\ninit x=2",
        "x'=f(3)\nf(x)=g(x)\ng(y)=y*x\ninit x=2",
        "x'=f(2)\nf(a)=g(a)\ng(y)=y*a\npar a=3",
        "x'=s(t)+1\ns(t)=t\n@ t0=5",
        "x'=a.b*2\npar a.b=3",
        "x'=6\nq=delay(x,1)+ran(1)\naux late=q\naux P.E.=x\nb x-x'",
        "x'=6\nonly x\nset fast {a=1}\n\" {a=2} try it\n% note [1]",
        "x'=6\nglobal 1 x-1 {out_put=1}\n@ meth=cvode, dtmin=-1, bell=0, but=Fit:wf",
    ],
)
def test_ways_to_write_a_rate_of_six(text):
    assert rates(converted(text)) == [6]
    assert read_cell("cell.ode", text.encode()).cautions == []


def test_wiener_noises_become_the_diffusion():
    spec = converted("wiener p,q\npar s=3\nkick=s*p\nf(u)=2*u\nx'=1+(kick+q)/2\ny'=-f(q)-y\ninit y=1")
    assert rates(spec) == [1, -1]
    assert diffusion(spec) == {("x", "x"): (1.5**2 + 0.5**2) / 2, ("x", "y"): -0.5, ("y", "y"): 2}


@pytest.mark.parametrize(("option", "lateness"), [("@ meth=euler", 0), ("", 0.5), ("@ METHOD=backeul", 1)])
def test_noise_that_varies_is_read_as_the_files_solver_reads_it(option, lateness):
    spec = converted(f"w n\ng=x^2\nx'=g*n\ninit x=3\n{option}")
    assert (rates(spec), diffusion(spec)) == ([lateness * 9 * 6], {("x", "x"): 81 / 2})


@pytest.mark.parametrize("event", ["global 1 v-top", "G +1 {v - top}", "global -1 top-v", "global -1 -(v-top)"])
def test_a_global_is_a_threshold_whose_assignments_come_in_turn(event):
    spec = converted(f"v'=1\nu'=0\npar top=2\nold=v\ninit v=1\n{event} {{v=-3;u=u+v+old}}")
    firing = spec.groups[0].firing
    assert (firing.variable, at_start(spec, firing.threshold)) == ("v", 2)
    assert {name: at_start(spec, each) for name, each in firing.reset.items()} == {"v": -3, "u": -2}


def test_a_folded_variable_is_a_phase_and_couples_by_its_sine():
    spec = converted("x'=1\ninit x=1\n@ fold=x,tor_per=6.283")
    assert spec.first_variable.period == math.tau
    pulled = rates(spec, coupling=2, mean_cos_x=math.cos(3), mean_sin_x=math.sin(3))
    assert pulled == pytest.approx([1 + 2 * math.sin(2)])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("table w wave.tab", "a table"),
        ("u[1..4]'=-u[j]", "an array"),
        ("%[1..4]", "an array"),
        ("special k=conv(even,3,1,w,x)", "special"),
        ("y(t)=int{exp(-t)#x}", "an integral equation"),
        ("volt y=x", "an integral equation"),
        ("0=x+y", "an algebraic equation"),
        ("solve y=1", "an algebraic equation"),
        ("markov z 2", "Markov"),
        ("y(t+1)=y", "a difference equation"),
        ("@ meth=Discrete", "a difference equation"),
        ("@ dt=-0.1", "backward"),
        ("export {x} {y}", "export"),
        ("#include more.inc", "another file"),
        ("y'=delay(x,2)", "a delay within one cell"),
        ("y'=sum(1,3)of(i')", "an array"),
        ("y'=ran(1)", "random"),
        ("y'=w^2", "not linear"),
        ("y'=heav(w)", "not linear"),
        ("y'=mod(x,-2)", "negative divisor"),
        ("global 1 sin(t) {x=0}", "does not reset a variable"),
        ("global 1 t-5 {a=x}", "sets `a` from a variable"),
        ("global 1 t-a {a=a+1}", "sets `a`"),
        ("global -1 x+1 {x=0}", "does not reset a variable"),
        ("global 0 x-1 {x=0}", "sign 0"),
        ("global 1 x-1 {x=0;a=2}", "sets `a`"),
        ("global 1 x+1 {x=-2}", "not below its threshold"),
        ("par b=1e999", "a finite number"),
        ("par A=1", "already in use"),
        ("init y=1", "unknown variable"),
        ("y'=b", "unknown name `b`"),
        ("y'=2x", "unexpected `x`"),
        ("y'=__import__(1)", "unknown function"),
        ("y'=" + "(" * 50 + "1" + ")" * 50, "nested"),
        ("y'=1/0", "divide by zero"),
    ],
)
def test_what_cannot_be_carried_over_is_refused_by_name_and_line(line, cause):
    with pytest.raises(appd.ModelError, match=f"^line 5: .*{cause}") as caught:
        converted(f"par a=\\\n1\nwiener w\nx'=a\n{line}")
    assert caught.value.line == 5


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no differential equation"),
        ("x'=q\n!q=x", "line 2: a derived parameter"),
        ("x'=f(1)\nf(u)=f(u)", "line 2: these go in a circle"),
        ("".join(f"x{n}'=1\n" for n in range(17)), "line 17: a model may have 16 variables"),
        ("x'=f30(x)\nf0(u)=u\n" + "".join(f"f{n + 1}(u)=f{n}(u)+f{n}(u)\n" for n in range(30)), "too long"),
        ("#" * 100_001, "may have 100,000 characters"),
    ],
    ids=range(6),
)
def test_other_refusals(text, cause):
    with pytest.raises(appd.ModelError, match=cause):
        converted(text)


@pytest.mark.parametrize(
    ("text", "caution"),
    [
        ("x'=x\nx(0)=2*3", "line 2: `x` starts at this formula's value"),
        ("x'=a\na=b\nb=6", "line 2: `b` comes later"),
        ("x'=6\n# \\alpha\ny'=1", "line 3: a backslash"),
        ("x'=6\nconst a=1", "line 2: this is no statement"),
        ("x'=6\ndummy line\ny'=1", "line 2: `dummy` ends the file"),
    ],
)
def test_what_could_be_understood_otherwise_gets_a_caution(text, caution):
    spec = converted(text)
    assert (rates(spec), f"# Caution: {caution}" in spec.text) == ([6], True)


def cautions(text):
    return " ".join(read_cell("cell.ode", text.encode()).cautions)


@pytest.mark.parametrize(
    ("text", "caution"),
    [
        ("par a=2, b=3;\nx'=a*b", ""),
        ("par a=2 ; b=3; c;\nx'=a*b+c", ""),
        ("params: a=6\nx'=a", ""),
        ("init x=6;\nx'=x", ""),
        ("par a=6/2\nx'=a", "line 1: `a` is 6"),
        ("number a=6mV\nx'=a", "line 1: `a` is 6"),
        ("par a=, b=6\nx'=a+b", "line 1: `a` is 0"),
        ("par a=max(1,2),b=6\nx'=a+b", "`2)` sets nothing"),
        ("par a=6 % (mV)\nx'=a", "`(mV)` sets nothing"),
        ("par a= 6\nx'=a", "XPPAUT takes 0 after a space"),
        ("par rest=2\ninit x=rest\nx'=6+x", "line 2: `x` is 0"),
        ("init x=6;y=3\nx'=x+y\ny'=0", "line 1: `x` is 6"),
        ("init x=6\npar x(0)=3\nx'=x", "line 2: `x(0)=3` sets nothing"),
        ("x(0)=6,y(0)=3\nx'=x+y\ny'=0", "line 1: `x` starts at 6"),
        ("x(0)=2;\nx'=6+x", "line 1: `x` starts at 0"),
        ("par a-b=6,a=5,b=1\nx'=a-b", "`a-b` is one name"),
        ("par Na+=2\nx'=na+*3", "`Na+` is one name"),
        ("par 2a=4\nx'=2A+2", ""),
        ("par 1e=4\nx'=1e+2", ""),
        ("x'=2f(3)+5ht\n2f(2u)=2u*2\nd5ht/dt=1", ""),
        ("x'=5ht+5ht2+5\n5ht2=0\n5ht'=0\n5ht(0)=1", ""),
        ("x'=6\noptions [a]/b.opt", "line 2: the file of options is not read"),
        ("wiener w\nx'=6+w\n@ meth=cvode", "line 3: under `meth=cvode`"),
        ("par a=6\nx'=x\nglobal 0 t {x=a}", "the start of `x` is worked out once from `a`"),
        ("par a=1\nx'=a\nglobal 0 t {a=6}", ""),
        ("1\nvariables x=2\nparams a=3\nox a*x\ndone\nt what follows", ""),
        ("2 equations\n# note\n\nv x=2\nf q\nu f 2 arg1*arg2\na z\no q\no f(x,3)\no ran(1)\nd", ""),
        ("2\nv x,y\nc my.opt\noy 6\nox 1\nd", "line 4: only the order counts"),
    ],
)
def test_loose_and_old_ways_to_write_a_rate_of_six(text, caution):
    assert rates(converted(text))[0] == 6
    assert caution in cautions(text) if caution else not cautions(text)


def test_a_name_that_begins_with_a_digit_is_the_label():
    assert converted("x'=1\n5ht'=1").variables["_5ht"].label == "5ht"


def test_wiener_stays_noise_under_an_adaptive_solver():
    assert diffusion(converted("wiener w\nx'=2*w\n@ meth=gear")) == {("x", "x"): 2}


def test_a_file_of_options_is_never_read(tmp_path):
    (options := tmp_path / "set.opt").write_text("par a=1\n@ t0=5")
    spec = converted(f"option {options}\nx'=t")
    assert (rates(spec), list(spec.defaults)) == ([0], ["noise", "coupling"])


def test_the_old_format_is_known_by_its_content():
    assert foreign_kind("pasted", b"1\r\nvariables x=2\r\no -x\r\ndone") == "ode"
    assert foreign_kind("cells.csv", b"1\n2\n3\n") == ""


@pytest.mark.parametrize(
    ("events", "changes", "values"),
    [
        ("global 1 t-1 {a=5}", {"a": 2}, [2, 5, 5]),
        ("global -1 {2-2*t} {a=5*t}", {}, [0, 5, 5]),
        ("global 1 t-11 {a=5}\n@ t0=10", {}, [0, 5, 5]),
        ("global 1 t-2 {a=a+3}\nglobal 1 t-1 {a=a+1}", {}, [0, 1, 4]),
        ("number gap=1\nglobal -1 2*gap-t {a=a+3}\nglobal 1 t-gap {a=a+1}", {}, [0, 1, 4]),
        ("global 1 t-1 {b=7;a=b+1}\nglobal 1 t-2 {a=twice}", {}, [0, 1, 14]),
        ("global 1 t-on {a=5}\nglobal 1 t-on-long {a=1}", {}, [0, 5, 1]),
        ("global 1 t-on {a=5}\nglobal 1 t-on-long {a=1}", {"on": 2}, [0, 0, 5]),
        ("global 1 t-on {a=5}\nglobal 1 t-on-long {a=1}", {"on": 2, "long": -1}, [0, 1, 5]),
        ("global 1 t-on {a=5}", {"on": -1}, [0, 0, 0]),
    ],
)
def test_an_event_at_a_fixed_time_sets_a_parameter(events, changes, values):
    text = f"par a=0,b=0,on=1,long=1\n!twice=2*b\n!same=a\nf(u)=u*same\nx'=f(1)\n{events}"
    spec = converted(text)
    assert ([rates(spec, time, **changes)[0] for time in (0.5, 1.5, 2.5)], cautions(text)) == (values, "")


@pytest.mark.parametrize("event", ["-1 t-1", "1 t", "1 t+1"])
def test_an_event_with_no_crossing_never_happens(event):
    text = f"par a=6\nx'=a\nglobal {event} {{a=1}}"
    assert (rates(converted(text), 2), "never happens" in cautions(text)) == ([6], True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2\nv x,y\no 1\nd", "line 2: `y` has no formula"),
        ("1\nv x\nk q 0 x\no q\nd", "line 3: an integral equation"),
        ("x'=1\nglobal 1 x-1 {x=0}\nglobal 1 t-1 {x=0}", "line 3: .* beside one at a threshold"),
        ("par a\nx'=a\n" + "global 1 t-1 {a=1}\n" * 101, "line 103: a file may have 100 events"),
    ],
    ids=range(4),
)
def test_refusals_of_the_old_format_and_of_timed_events(text, cause):
    with pytest.raises(appd.ModelError, match=cause):
        converted(text)
