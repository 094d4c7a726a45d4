"""CDISC's pilot trial as a vcflow study: its collected fields on forms, and none of its derived variables."""

from collections import defaultdict
from functools import cache

import pyreadstat

from designs.loading import load_study
from review.coding.models import Coding, Dictionary, Term
from review.coding.selectors import fold
from studies.writing import writing_study
from tests.exchange.standards.sdtm.tabulating import person, store, visit
from tests.reference import reference_file

EVENT_FLAGS = ("AESER", "AESCAN", "AESCONG", "AESDISAB", "AESDTH", "AESHOSP", "AESLIFE", "AESOD")
# By form: the dataset that its answers come from, and its fields. Those ending in DAT stand for a DTC.
COLLECTED = {
    "demographics": ("dm", ("AGE", "SEX", "RACE", "ETHNIC")),
    "events": (
        "ae",
        ("AESPID", "AETERM", "AESEV", "AEREL", "AEOUT", *EVENT_FLAGS, "AEDAT", "AESTDAT", "AEENDAT"),
    ),
    "dosing": ("ex", ("EXTRT", "EXDOSE", "EXDOSU", "EXDOSFRM", "EXDOSFRQ", "EXROUTE", "EXSTDAT", "EXENDAT")),
    "disposition": ("ds", ("DSSPID", "DSTERM", "DSDECOD", "DSCAT", "DSDAT", "DSTIM", "DSSTDAT")),
}


@cache
def published(name):
    """The rows of `sdtm/dm` or `adam/adsl`, without their blanks."""
    return rows_in(reference_file(f"data/cdisc-pilot/{name}.xpt"))


def rows_in(path):
    columns, _ = pyreadstat.read_xport(str(path), output_format="dict", encoding="cp1252")
    rows = (zip(columns, values, strict=True) for values in zip(*columns.values(), strict=True))
    return [{name: value for name, value in row if value not in (None, "")} for row in rows]


def by_subject(rows):
    found = defaultdict(list)
    for row in rows:
        found[row["USUBJID"]].append(row)
    return found


def _variable(name):
    return f"{name[:-3]}DTC" if name.endswith(("DAT", "TIM")) else name


def _question(name):
    kinds = {"DAT": {"partialDate": True}, "TIM": {"inputType": "time"}, "AGE": {"inputType": "number"}}
    return {"type": "text", "name": name, **kinds.get("AGE" if name == "EXDOSE" else name[-3:], {})}


def _event_id(row):
    return "v" + f"{row['VISITNUM']:g}".replace(".", "_")


def pilot_design():
    forms, rules = {}, {}
    for key, (dataset, names) in COLLECTED.items():
        questions, prefix = [_question(name) for name in names], "" if dataset == "dm" else "LOG/*/"
        log = {"type": "paneldynamic", "name": "LOG", "templateElements": questions}
        forms[key] = {"title": key.capitalize(), "definition": {"elements": [log] if prefix else questions}}
        rules[key] = {
            "items": {prefix + name: {"to": f"{dataset.upper()}.{_variable(name)}"} for name in names}
        }
    slots = [{"form": key, "required": False} for key in forms]
    planned = published("sdtm/tv")
    sites = sorted({row["SITEID"] for row in published("sdtm/dm")})
    arms = {row["ARMCD"]: row["ARM"] for row in published("sdtm/ta")}
    return {
        "format": 1,
        "id": "CDISCPILOT01",
        "title": "CDISC's pilot trial",
        "sites": [{"id": site, "name": f"Site {site}", "timezone": "America/New_York"} for site in sites],
        "arms": [{"id": code, "name": name} for code, name in arms.items()],
        "forms": forms,
        "events": [{"id": _event_id(row), "name": row["VISIT"], "forms": slots} for row in planned],
        "mappings": {
            "subjectId": "01-{site}-{participant}",
            "countries": dict.fromkeys(sites, "USA"),
            "visits": {
                _event_id(row): {"number": row["VISITNUM"]}
                | ({"day": int(row["VISITDY"])} if "VISITDY" in row else {})
                for row in planned
            },
            "analysis": {"ageGroups": [65, 81]},
            "forms": rules,
        },
    }


def _answers(row, names):
    def answer(name):
        value = row.get(_variable(name))
        if value and name.endswith(("DAT", "TIM")):
            return value[:10] if name.endswith("DAT") else value[11:]
        return value

    return {name: answer(name) for name in names}


def _participants():
    rows = {name: by_subject(published(f"sdtm/{name}")) for name in ("sv", "ae", "ex", "ds")}
    for subject in published("sdtm/dm"):
        own = {name: found[subject["USUBJID"]] for name, found in rows.items()}
        forms = defaultdict(dict)
        forms[1]["demographics"] = _answers(subject, COLLECTED["demographics"][1])
        for key in ("events", "dosing", "disposition"):
            dataset, names = COLLECTED[key]
            for row in sorted(own[dataset], key=lambda row: row[f"{dataset.upper()}SEQ"]):
                forms[row.get("VISITNUM", 1)].setdefault(key, {"LOG": []})["LOG"].append(_answers(row, names))
        visits, unscheduled = {}, 0
        for row in own["sv"]:
            key = _event_id(row)
            if row["VISIT"].startswith("UNSCHEDULED"):
                unscheduled += 1
                key = "unscheduled" if unscheduled == 1 else f"unscheduled.{unscheduled}"
            visits[key] = visit(row["SVSTDTC"], **forms.pop(row["VISITNUM"], {}))
        arm = "" if subject["ARMCD"] == "Scrnfail" else subject["ARMCD"]
        yield person(subject["SUBJID"], visits, site=subject["SITEID"], arm=arm)


def _code_events(study, actor):
    """The pilot's preferred terms stand in for MedDRA, whose codes it may not publish."""
    events = {fold(row["AETERM"]): row for row in published("sdtm/ae")}
    with writing_study(study, actor=actor):
        meddra = Dictionary.objects.create(study=study, kind="meddra", version="8.0", term_count=len(events))
        terms = Term.objects.bulk_create(
            Term(
                dictionary=meddra,
                code=f"T{number}",
                name=row["AEDECOD"],
                preferred=row["AEDECOD"],
                group=row["AESOC"],
            )
            for number, row in enumerate(events.values())
        )
        Coding.objects.bulk_create(
            Coding(study=study, kind="meddra", verbatim=verbatim, term=term, status="approved")
            for verbatim, term in zip(events, terms, strict=True)
        )


def load_pilot(actor):
    study = load_study(study=pilot_design(), actor=actor).study
    store(study, actor, *_participants())
    _code_events(study, actor)
    return study
