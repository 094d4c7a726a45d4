"""Three periods: a washout comes before the second, and the third follows at once."""

from datetime import date

from designs.loading import load_study
from designs.validation import study_problems
from studies.roles import Role
from tests.consent.examples import document
from tests.exchange.exports.exporting import export
from tests.exchange.standards.packages.reading import NAMES, dataset, findings, valid_define
from tests.exchange.standards.sdtm.tabulating import person, pick, store, tabulate, visit
from tests.forms_library.examples import form, number, rows, text

EVENTS = ("one", "wash", "two", "mid", "three", "last")
ITEMS = {
    "DOSE": {"to": "EX.EXDOSE", "set": {"EXTRT": "{treatment}"}},
    "SPEED": {"to": "XG.XGORRES", "test": "SPEED"},
    "AID": {"to": "SUPPXG.XGAID"},
    "GOT": {"to": "DM.ACTARMCD"},
    "AE/*/WHAT": {"to": "AE.AETERM"},
    "AE/*/WHEN": {"to": "AE.AESTDTC"},
}


def crossover(**mappings):
    fields = (
        number("DOSE"),
        number("SPEED"),
        text("AID"),
        text("GOT"),
        rows("AE", text("WHAT"), text("WHEN")),
    )
    return {
        **{"format": 1, "id": "X", "title": "An invented crossover"},
        "sites": [{"id": "101", "name": "North", "timezone": "UTC"}],
        "arms": [{"id": "APA", "name": "Activol first"}, {"id": "PAP", "name": "Placebo first"}],
        "anchors": {"consent": {}},
        "consent": {"documents": [document(anchor="consent")]},
        "eligibility": {"before": "one", "inclusion": [{"id": "any", "text": "Any", "when": "1 = 1"}]},
        "randomisation": {
            "method": "blocks",
            "blinded": True,
            "ratio": {"APA": 1, "PAP": 1},
            "blockSizes": [4],
        },
        "forms": {"own": {"title": "Own", "definition": form(*fields)}},
        "events": [{"id": key, "name": key.title(), "forms": [{"form": "own"}]} for key in EVENTS],
        "mappings": {
            "countries": {"101": "GBR"},
            "laterPeriods": [{"washoutStarts": "wash", "starts": "two"}, {"starts": "three"}],
            "treatmentEnds": "last",
            "treatments": {
                "APA": ["Activol", "PLACEBO", "Activol"],
                "PAP": ["PLACEBO", "Activol", "PLACEBO"],
            },
            "analysis": {"emergenceDays": 3},
            "domains": {"XG": "Gait Analysis"},
            "forms": {"own": {"set": {"EXDOSFRQ": "QD"}, "items": ITEMS}},
            **mappings,
        },
    }


def at(day, **answers):
    return visit(f"2024-{day}", own=answers)


def test_an_arm_must_name_a_treatment_for_each_period():
    problems = study_problems(crossover(treatments={"APA": ["Activol", "PLACEBO"], "PAP": "PLACEBO"}))
    assert [one.place for one in problems if "for each period" in one.message] == [
        "mappings.treatments.APA",
        "mappings.treatments.PAP",
    ]


def test_each_dose_event_and_result_has_its_own_periods_treatment(operator, make_user, tmp_path):
    study = load_study(study=crossover(), actor=operator).study
    began = ("2024-01-09", "2024-01-26", "2024-02-05", "2024-02", "2024-02-10", "2024-03-01")
    whole = {
        "one": at("01-10", DOSE=50, SPEED=1, AID="Stick"),
        "wash": at("01-24", SPEED=2),
        "two": at("02-10", DOSE=50, SPEED=3),
        "three": at("03-01", DOSE=50, SPEED=4),
        "last": at("03-15", SPEED=5, AE=[{"WHAT": "Rash", "WHEN": day} for day in began]),
    }
    # Given the other sequence by mistake, and missed the visit that starts period 2.
    swapped = {"one": at("01-10", DOSE=50, GOT="PAP"), "mid": at("02-20", DOSE=50)}
    left = {"state": "withdrawn", "ended_on": date(2024, 3, 20), "end_reason": "Moved away"}
    in_washout = {"one": at("01-10", DOSE=50), "wash": at("01-24", SPEED=1), "last": at("03-15", SPEED=1)}
    people = (person("1", whole, arm="APA"), person("2", swapped, arm="APA"))
    store(study, operator, *people, person("3", in_washout, arm="PAP", **left))
    unblinded = make_user("statistician", Role.UNBLINDED, study)
    for name in ("sdtm", "adam"):
        export(study, unblinded, tmp_path / name, name)
        assert {one["variable"] for one in findings(tmp_path / name) if one["severity"] == "error"} == {
            "AEDECOD"
        }
        define = valid_define(tmp_path / name / "define.xml")
        custom = define.xpath("//o:ItemGroupDef[@def:IsNonStandard]/@Name", namespaces=NAMES)
        assert custom == (["XG"] if name == "sdtm" else [])

    def read(name, *names, **wanted):
        return pick(dataset(tmp_path / ("adam" if name[:2] == "ad" else "sdtm"), name), *names, **wanted)

    assert read("ta", "ETCD", ARMCD="PAP") == ["SCRN", "TRT2", "WASH", "TRT1", "TRT2", "FUP"]
    assert read("te", "ELEMENT") == ["Screening", "Activol", "Washout", "PLACEBO", "Follow-up"]
    assert read("se", "ETCD", "SESTDTC", USUBJID="X-2")[1:] == [
        ("TRT2", "2024-01-10"),
        ("TRT1", "2024-02-20"),
    ]
    assert read("se", "ETCD", USUBJID="X-3") == ["SCRN", "TRT2", "WASH", "FUP"]
    assert read("ex", "EXTRT", "EXDOSE", "EPOCH")[:5] == [
        ("Activol", 50, "TREATMENT 1"),
        ("PLACEBO", 0, "TREATMENT 2"),
        ("Activol", 50, "TREATMENT 3"),
        ("PLACEBO", 0, "TREATMENT 1"),
        ("Activol", 50, "TREATMENT 2"),
    ]
    assert read("xg", "EPOCH", USUBJID="X-1") == [f"TREATMENT {period}" for period in (1, 1, 2, 2, 3)]
    assert read("suppxg", "RDOMAIN", "QVAL") == [("XG", "Stick")]
    assert read("adsl", "TRT02P", "TRT02A", "TR01EDT", "TR02EDT", "TRTEDT") == [
        ("PLACEBO", "PLACEBO", "2024-01-24", "2024-02-29", "2024-03-15"),
        ("PLACEBO", "Activol", "2024-02-19", None, None),
        ("Activol", "", "2024-01-24", None, "2024-01-24"),
    ]
    assert read("adae", "ASTDT", "APERIOD", "TRTA", "TRTEMFL") == [
        ("2024-01-09", None, "", "N"),
        ("2024-01-26", 1, "Activol", "Y"),
        ("2024-02-05", 1, "Activol", "N"),
        ("2024-02-10", 2, "PLACEBO", "Y"),
        ("2024-02-10", 2, "PLACEBO", "Y"),
        ("2024-03-01", 3, "Activol", "Y"),
    ]
    assert read("adxg", "APERIOD", "CHG", USUBJID="X-1") == [(1, None), (1, 1), (2, 2), (2, 3), (3, 4)]

    blinded, _ = tabulate(study, make_user("manager", Role.DATA_MANAGER, study))
    assert not any(word in str(blinded) for word in ("Activol", "PLACEBO", "APA", "PAP", "TRT1", "TRT2"))
    assert pick(blinded["SE"], "EPOCH", USUBJID="X-2")[1:] == ["TREATMENT 1", "TREATMENT 2"]
