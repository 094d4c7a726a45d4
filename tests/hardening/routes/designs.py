from designs.lab_tests import save_in_test, save_panel, save_test
from designs.models import CodeList, Unit
from designs.pins import import_form
from designs.screens.lab_tests import handle_of
from designs.standards.actions import save_code_list, save_unit
from forms_library.design_drafts import open_draft
from tests.hardening.routes.library import BROWSERS, EDITORS
from tests.hardening.scripts import SCRIPT
from tests.hardening.table import DATA_MANAGER, DESIGNERS, OTHER_SITE, action, form, page

ORDER = 80
VIEWERS = DESIGNERS | DATA_MANAGER | OTHER_SITE
SETUP = "{S}/setup"


def furnish(world):
    builder = world.builder
    save_code_list(
        values={"name": "NY", "title": SCRIPT, "terms": [{"value": "N", "text": SCRIPT}]},
        was=None,
        actor=builder,
    )
    save_unit(values={"symbol": "cm", "name": SCRIPT}, was=None, actor=builder)
    world.code_list, world.unit = CodeList.objects.get(name="NY"), Unit.objects.get(symbol="cm")
    world.draft = open_draft(study=world.study, actor=builder)
    import_form(design=world.draft, version=world.shared, key="borrowed", actor=builder)
    on_draft = {"design": world.draft, "was": None, "actor": builder}
    save_panel(values={"name": SCRIPT}, **on_draft)
    save_test(values={"id": "SETUP", "name": f"{SCRIPT}!", "panel": SCRIPT}, **on_draft)
    save_in_test(test="SETUP", part="ranges", values=(limits := {"low": 1, "lab": SCRIPT}), **on_draft)
    world.lab_panel, world.lab_range = handle_of(SCRIPT), handle_of(limits)
    world.arm = world.study.arms.first()


def edits(*places):
    return [form(f"{SETUP}/{place}", DESIGNERS) for place in places]


ROUTES = [
    page("/studies/", BROWSERS),
    form("/studies/new/", EDITORS),
    *(
        page(f"{SETUP}/{tab}", VIEWERS)
        for tab in (
            "",
            "events/",
            "journey/",
            "labs/",
            "forms/",
            "schedule/",
            "versions/",
            "versions/2/",
            "versions/1/study.json",
        )
    ),
    *(
        page(f"{SETUP}/{tab}", VIEWERS)
        for tab in ("standards/checks/", "standards/derivations/", "odm-preview/", "odm-preview/design.xml")
    ),
    *edits("details/", "deviation-rules/", "forms/new/", "forms/import/{shared.form_id}/"),
    page(f"{SETUP}/forms/import/", DESIGNERS),
    *edits("safety/", "drafts/", "labs/settings/", "labs/panels/new/"),
    *edits(*(f"labs/panels/{{lab_panel}}/{step}/" for step in ("edit", "remove", "tests/new"))),
    *edits(
        *(f"labs/tests/SETUP/{step}/" for step in ("edit", "remove", "ranges/new", "ranges/{lab_range}/edit"))
    ),
    *edits("sites/new/", "sites/{second_site.pk}/", "sites/{second_site.pk}/remove/"),
    *edits("arms/new/", "arms/{arm.pk}/", "arms/{arm.pk}/remove/"),
    *edits("anchors/new/", "anchors/consent/edit/", "anchors/consent/remove/"),
    *edits("events/new/", "events/week8/edit/", "events/week8/remove/"),
    *edits("endings/new/", "endings/ineligible/edit/", "endings/ineligible/remove/"),
    *edits("schedule/week8/vitals/"),
    action(f"{SETUP}/schedule/week8/vitals/remove/", DESIGNERS),
    form(f"{SETUP}/study-forms/borrowed/version/", DESIGNERS, status=422),
    *edits(*(f"study-forms/borrowed/{step}/" for step in ("override", "settings", "remove"))),
    *edits("standards/checks/new/", "standards/checks/high/edit/", "standards/checks/high/remove/"),
    *edits(
        "standards/derivations/new/",
        "standards/derivations/TWICE/edit/",
        "standards/derivations/TWICE/remove/",
    ),
    *edits(*(f"versions/2/{step}/" for step in ("approve", "activate", "discard"))),
    *edits("versions/1/sites/{site.pk}/", "versions/1/retire/"),
    action(f"{SETUP}/amend/", DESIGNERS),
    action(f"{SETUP}/events/week8/move/", DESIGNERS, data={"by": "-1"}),
    action(f"{SETUP}/standards/try/", DESIGNERS),
    form(f"{SETUP}/standards/checks/run/", DATA_MANAGER | OTHER_SITE),
    page(f"{SETUP}/versions/1/participants/", DATA_MANAGER | OTHER_SITE),
    form(f"{SETUP}/versions/1/participants/move/", DATA_MANAGER | OTHER_SITE, status=422),
    page(f"{SETUP}/standards/mapping/", VIEWERS),
    *edits("standards/mapping/vitals/SYSBP"),
    *(
        page(f"/library/{tab}/", BROWSERS)
        for tab in ("code-lists", "code-lists/{code_list.pk}", "units", "terms")
    ),
    *(
        form(f"/library/code-lists/{step}/", EDITORS)
        for step in ("new", "import", "{code_list.pk}/edit", "{code_list.pk}/remove")
    ),
    *(form(f"/library/units/{step}/", EDITORS) for step in ("new", "{unit.pk}/edit", "{unit.pk}/remove")),
]
