import pytest

from capture.entry import correct_form
from designs.loading import load_study
from participants.enrolment import enrol
from review.coding.actions import auto_code, code_term, load_dictionary
from review.coding.models import Dictionary, Term
from review.coding.selectors import suggest
from review.locks.actions import place_lock
from review.locks.models import Lock
from review.locks.readiness import checklist
from review.locks.scope import Scope
from safety.events import Details, record_adverse_event
from tests.studies import PASSWORD, design, fill
from vcflow.common.refusals import NotPermitted, Refusal
from vcflow.demo.invented_dictionaries import drug_files, event_files, zipped


@pytest.fixture
def load(study, operator):
    return lambda files, version="1", into=study: load_dictionary(
        study=into, content=zipped(files), version=version, actor=operator
    )


@pytest.fixture
def suffer(operator):
    def record(participant, *terms):
        for term in terms:
            record_adverse_event(
                participant=participant, details=Details(term, "2020", "mild", "ongoing"), actor=operator
            )

    return record


def codings(study):
    return {one.verbatim: (one.term.preferred, one.status) for one in study.codings.all()}


def test_exact_matches_are_approved_and_a_changed_verbatim_is_coded_anew(
    study, participant, coordinator, operator, load
):
    response = fill(
        participant,
        "baseline",
        "medications",
        coordinator,
        ago=0,
        data={"CM": [{"CMTRT": " ACETAMINOPHEN "}]},
    )
    load(drug_files())
    assert codings(study) == {"acetaminophen": ("Paracetamol", "approved")}
    assert study.codings.get().term.group == "Z01 Invented class: pain relief"
    assert checklist(Scope(study))[-1].left == 0
    correct_form(
        response=response,
        data={"CM": [{**response.data["CM"][0], "CMTRT": "Ibuprofen"}]},
        revision=1,
        reason="Slip.",
        actor=coordinator,
    )
    assert checklist(Scope(study))[-1].left == 1
    assert auto_code(study=study, kind="whodrug", actor=operator) == 1


def test_suggestions_are_ranked_and_an_approved_one_is_a_synonym_elsewhere(
    study, participant, suffer, load, data_manager, monitor, operator
):
    suffer(participant, "pain in the back")
    best, second, *_ = suggest(load(event_files()), "Pain in the back")
    assert (best.name, second.name, codings(study)) == ("Back pain", "Head pain", {})
    with pytest.raises(NotPermitted):
        code_term(study=study, verbatim="pain in the back", term=best, actor=monitor)
    code_term(study=study, verbatim="pain in the back", term=best, actor=data_manager)
    with pytest.raises(Refusal, match="recoded"):
        code_term(study=study, verbatim="pain in the back", term=second, actor=data_manager)

    other = load_study(study=design(id="OTHER-001"), actor=operator).study
    suffer(
        enrol(site=other.sites.first(), enrolled_on=participant.today(), actor=operator), "Pain in  the back"
    )
    load(event_files(), into=other)
    assert codings(other) == {"pain in the back": ("Back pain", "proposed")}


def test_an_upgrade_returns_just_the_codings_whose_meaning_changed(study, participant, suffer, load):
    suffer(participant, "Headache", "Head pain", "Nausea")
    load(event_files())
    newer = event_files()
    newer["MedAscii/llt.asc"][1] = newer["MedAscii/llt.asc"][1].replace("$Y$", "$N$")
    newer["MedAscii/mdhier.asc"][2] = newer["MedAscii/mdhier.asc"][2].replace("digestion", "other")
    upgraded = load(newer, "2")
    assert {name: status for name, (_, status) in codings(study).items()} == {
        "headache": "approved",
        "head pain": "proposed",
        "nausea": "proposed",
    }
    assert {coding.term.dictionary for coding in study.codings.all()} == {upgraded}
    assert load(newer, "2") == upgraded


@pytest.mark.parametrize(
    ("files", "name", "line"),
    [
        (event_files, "MedAscii/llt.asc", "90000999$Cut short"),
        (event_files, "MedAscii/llt.asc", "90000999$Orphan$12345678$$$$$$$Y$$"),
        (event_files, "MedAscii/llt.asc", "90000010$Twice$90000010$$$$$$$Y$$"),
        (drug_files, "DD.txt", "91000101009"),
        (drug_files, "DDA.txt", "910001010010Q99"),
    ],
)
def test_a_broken_file_loads_nothing_and_names_the_line(load, files, name, line):
    broken = files()
    broken[name].insert(2, line)
    with pytest.raises(Refusal, match=f"{name.rpartition('/')[2]}, line 3"):
        load(broken)
    assert (Dictionary.objects.count(), Term.objects.count()) == (0, 0)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"text", "not a zip"), (zipped({"a.txt": []}), "neither"), (zipped({"llt.asc": []}), "no mdhier.asc")],
)
def test_a_file_that_is_no_distribution_says_what_is_missing(study, operator, content, cause):
    with pytest.raises(Refusal, match=cause):
        load_dictionary(study=study, content=content, version="1", actor=operator)


def test_a_locked_participants_terms_keep_their_coding(study, participant, suffer, load, data_manager):
    suffer(participant, "Headache")
    first = load(event_files())
    scope = Scope(study, participant=participant)
    place_lock(scope=scope, level=Lock.Level.LOCKED, password=PASSWORD, note="Early.", actor=data_manager)
    with pytest.raises(Refusal, match="locked participant"):
        code_term(
            study=study,
            verbatim="headache",
            term=first.terms.get(name="Nausea"),
            reason="No.",
            actor=data_manager,
        )
    load(event_files({"Another class": {"Headache": []}}), "2")
    assert (codings(study), study.codings.get().term.dictionary) == (
        {"headache": ("Headache", "approved")},
        first,
    )


def test_the_studys_trail_shows_each_coding_while_its_term_is_offered(
    study, participant, coordinator, monitor, operator, load, client_of
):
    fill(
        participant, "baseline", "medications", coordinator, ago=0, data={"CM": [{"CMTRT": "Acetaminophen"}]}
    )
    load(drug_files())

    def codings_read_by(user):
        lines = client_of(user).get("/studies/TEST-001/audit-trail/").context["lines"]
        return [(line.title, line.changes[0].new) for line in lines if line.entry.subject == "review_coding"]

    term = str(study.codings.get().term)
    assert codings_read_by(monitor) == [("WHODrug coding of “acetaminophen”", term)]
    assert codings_read_by(coordinator) == []
    amended = design()
    amended["forms"]["medications"]["definition"]["elements"][0]["templateElements"][0]["identifying"] = True
    load_study(study=amended, amend=True, actor=operator)
    assert codings_read_by(monitor) == [("WHODrug coding of (concealed)", term)]
