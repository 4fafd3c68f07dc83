"""The studies' declarations, and the forms with which the page asks for them."""

import json
import re

import pytest

from app.models import built_in_specs
from app.studies.sweeping import page_plan
from app.transport.frontend import markup
from appd_core._studies.catalogue import INSTRUMENTS, STUDIES
from appd_core._studies.study import finish
from appd_core._view.recording.setup import default_setup
from tests.support import forms

TEXTS = forms.SWEEP_FORM | {
    **{"parameter": "k", "values": "0.1,0.2", "low": "0.1", "high": "0.2", "measure": "synchrony", "target": "2"},
    **{"duration": "1", "what": "shift:x1", "size": "0.1", "lasting": "", "after": "10", "phases": "1"},
    **{"fit-between": "mu = 1,2", "fit-units": "model", "fit-targets": "amplitude=9", "fit-duration": "1"},
}


@pytest.mark.parametrize("kind", STUDIES)
def test_a_study_goes_from_its_form_to_its_finding_and_its_plot(kind):
    study, setup = STUDIES[kind], default_setup(built_in_specs()["van_der_pol"])
    texts = {field.name: TEXTS.get(field.name, field.default) for field in study.form.fields}
    plan, arguments = page_plan(study, setup, texts)
    dataset = finish(study.run(plan, None, **arguments), None)
    text, succeeded = study.finding(dataset)
    assert (dataset.attrs["kind"], bool(text), succeeded) == (
        kind,
        True,
        kind not in ("tuning", "fit"),
    )  # which ask too much
    assert len(dataset.appd.plot()) > 0


def test_the_page_has_each_studys_fields_in_their_order():
    sweep, instruments = (
        re.search(rf'(?s)<form id="{name}-form">.*?</form>', markup())[0] for name in ("sweep", "instrument")
    )
    assert tuple(re.findall(r' name="(.*?)"', sweep)) == STUDIES["sweep"].form.names
    fields = re.findall(r'(?s)data-for="(.*?)".*? name="(.*?)"', instruments)
    assert len(fields) == len({name for _, name in fields})
    for kind, study in INSTRUMENTS.items():
        assert tuple(name for kinds, name in fields if kind in kinds.split()) == study.form.names


def test_the_order_of_a_forms_fields_does_not_matter(open_headless):
    tab = open_headless("?model=kuramoto&run.paused=0")
    tab.send("pulse", json.dumps({"duration": "2", "value": "3", "parameter": "K"}))
    tab.send(*forms.instrument("bifurcation", duration="1", measure="R", values="1,2", parameter="K"))
    assert "pulse=0:K:3:2" in tab.address
    assert tab.scenario.instrument == ("bifurcation", "K", "1,2", "R", "1")


def test_a_malformed_form_is_refused_with_its_cause(open_headless):
    tab = open_headless("?run.paused=0")
    before = tab.scenario
    for command, cause in {
        ("pulse", "k"): "must be a JSON object",
        ("form", '["across", "k"]'): "must be a JSON object",
        ("form", "[" * 100_000): "must be a JSON object",
        forms.pulse("k", 1, "1"): "a text for each field",
        forms.sweep(acros="k"): "did you mean `across`",
        forms.instrument("bifurcation", parameter="k", values="1,2", duration="1"): "lacks the field `measure`",
        forms.instrument("sweep", across="k"): "unknown instrument `sweep`",
    }.items():
        tab.send(*command)
        assert (cause in tab.notice, tab.scenario) == (True, before), tab.notice
