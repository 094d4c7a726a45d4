"""vcflow's own tables, read as a data manager reads them and imported again."""

import pytest

from capture.entry import save_draft, start_form
from designs.loading import load_study
from exchange.imports.running import Decision
from tests.exchange.exports.exporting import export, table
from tests.forms_library.examples import form, number, rows
from tests.studies import design
from vcflow.common.refusals import Refusal

GOALS = form(
    {"type": "ranking", "name": "GOALS", "choices": ["Sleep", "Walking", "Work"]},
    {"type": "radiogroup", "name": "MOOD", "choices": [1, 2]},
    number("STEPS"),
    rows("WALKS", number("KM")),
)


def study_with_goals(actor, **changes):
    study = design(**changes)
    study["forms"]["goals"] = {"title": "Goals", "definition": GOALS}
    study["events"][0]["forms"].append({"form": "goals", "required": False})
    return load_study(study=study, actor=actor).study


@pytest.fixture
def study(operator):
    return study_with_goals(operator)


def test_a_ranking_is_read_from_its_choices_places(study, load, stored):
    header = "participant,site,GOALS___Sleep,GOALS___Walking,GOALS___Work\n"
    load(study, header + "A1,101,2,,1\n")
    assert stored(study) == {"A1 screening goals": {"GOALS": ["Work", "Sleep"]}}
    load(study, header + "A1,101,1.0,0,2.0\n", decision=Decision(replace=True, reason="Typing error"))
    assert stored(study) == {"A1 screening goals": {"GOALS": ["Sleep", "Work"]}}
    with pytest.raises(Refusal, match="column “GOALS___Work”: “GOALS___Sleep” has place 1 too"):
        load(study, header + "A2,101,1,2,1\n")
    with pytest.raises(Refusal, match="“first” is not a place"):
        load(study, header + "A2,101,first,,\n")


def test_a_missing_data_code_never_becomes_a_number(
    study, participant, coordinator, operator, load, stored, tmp_path
):
    walks = [{"_id": "a", "KM": "-999"}, {"_id": "b", "KM": -999}]
    data = {"GOALS": ["Work", "Sleep"], "MOOD": "-999", "STEPS": "-999", "WALKS": walks}
    response = start_form(
        participant=participant, visit="screening", form="goals", day=participant.today(), actor=coordinator
    )
    save_draft(response=response, data=data, revision=0, actor=coordinator)
    export(study, operator, folder := tmp_path / "tables", "csv")
    (row,) = table(folder, "goals")
    assert (row["MOOD"], row["STEPS"], row["unfit_values"]) == ("", "", '{"MOOD":"-999","STEPS":"-999"}')
    assert [walk["KM"] for walk in table(folder, "goals_WALKS")] == ["", "-999"]
    other = study_with_goals(operator, id="OTHER")
    for name in ("goals", "goals_WALKS"):
        load(other, (folder / f"{name}.csv").read_bytes())
    assert stored(other) == stored(study)
