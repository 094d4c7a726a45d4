from forms_library.library import actions
from tests.hardening.scripts import SCRIPT, scripted
from tests.hardening.table import DATA_MANAGER, DESIGNERS, OTHER_SITE, OTHER_STUDY, action, form, page

# The library belongs to no study.
EDITORS = DESIGNERS | OTHER_STUDY
BROWSERS = EDITORS | DATA_MANAGER | OTHER_SITE
DEFINITION = scripted({"elements": [{"type": "text", "name": "NOTE", "title": "Note"}]}, "definition")


def furnish(world):
    for name, study in (("shared", None), ("local", world.study)):
        about = {"title": SCRIPT, "purpose": SCRIPT, "definition": DEFINITION, "actor": world.builder}
        published = actions.create_form(key=name, study=study, **about)
        actions.publish_version(version=published, change_log=SCRIPT, actor=world.builder)
        changed = {**DEFINITION, "description": SCRIPT}
        draft = actions.save_draft(
            form=published.form, definition=changed, was=DEFINITION, actor=world.builder
        )
        vars(world).update({name: published, f"{name}_draft": draft})


def screens(home, name, browsers, editors):
    home = f"{home}/{{{name}.form_id}}"
    published, draft = f"{home}/versions/{{{name}.pk}}", f"{home}/versions/{{{name}_draft.pk}}"
    return [
        *(page(f"{home}/{tab}", browsers) for tab in ("", "versions/", "odm.xml")),
        *(page(f"{published}/{tab}", browsers) for tab in ("", "compile/", "odm.xml")),
        *(form(f"{home}/{step}/", editors) for step in ("copy", "deprecate")),
        *(form(f"{published}/{step}/", editors) for step in ("clone", "copy", "deprecate")),
        *(form(f"{draft}/{step}/", editors) for step in ("publish", "discard")),
        form(f"{home}/metadata/", browsers, post=editors),
        action(f"{home}/check/", browsers, json={"definition": DEFINITION}),
        action(f"{home}/save/", editors, json={"definition": DEFINITION, "was": DEFINITION}),
    ]


ROUTES = [
    page("/library/forms/", BROWSERS),
    form("/library/forms/new/", EDITORS),
    *screens("/library/forms", "shared", BROWSERS, EDITORS),
    *screens("{S}/setup/forms/local", "local", DESIGNERS, DESIGNERS),
]
