"""A builder at work in the editor."""

import json
import re
from pathlib import Path
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from audit.attribution import attributed
from designs.models import CodeList
from forms_library.fields import fields_of
from forms_library.library.actions import publish_version
from forms_library.library.findings import findings_about
from forms_library.models import Form
from studies.roles import Role
from tests.library.examples import drafted, published, text, vitals
from tests.reference import reference_file
from vcflow.demo.topics import library

pytestmark = pytest.mark.browser
EVERY_TYPE = json.loads((Path(__file__).parents[1] / "forms_library/every_type.json").read_text())


class Editor:
    def __init__(self, page, version=None):
        self.page = page
        self.outline, self.settings, self.preview = (
            page.get_by_role("region", name=name, exact=True) for name in ("Outline", "Settings", "Preview")
        )
        self.json = page.get_by_label("SurveyJS JSON")
        if version:
            page.goto(version.get_absolute_url())

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def view(self, name):
        self.page.get_by_role("group", name="View").get_by_role("button", name=name).click()

    def add(self, kind, label=None):
        self.outline.locator("summary").click()
        self.outline.locator(".menu__list").get_by_role("button", name=kind, exact=True).click()
        if label:
            self.page.keyboard.insert_text(label)

    def row(self, label):
        return self.outline.get_by_role("listitem").filter(has_text=label)

    def field(self, label):
        return self.settings.get_by_label(label, exact=True)

    def save(self):
        self.press("Save draft")
        expect(self.page.locator(".editor__status")).to_have_text("Saved")


def stored(key="vitals"):
    return Form.objects.get(study=None, key=key).versions.latest("number").definition


def test_a_builder_makes_translates_and_publishes_a_form_without_any_syntax(page_of, builder, check_page):
    page = page_of(builder)
    editor = Editor(page)
    page.goto("/library/forms/")
    page.get_by_role("link", name="New form").click()
    page.get_by_label("Title").fill("Body size")
    editor.press("Create and open the editor")

    editor.add("Yes / no", "Measured")
    editor.add("Number", "Weight")
    editor.field("Unit").fill("kg")
    editor.field("Refuse above").fill("300")
    shown = editor.settings.get_by_role("group", name="Show only when")
    shown.get_by_role("button", name="Add a condition").click()
    shown.get_by_label("Question").select_option(label="Measured")
    shown.get_by_label("Answer").select_option(label="Yes")
    editor.add("Calculation", "Dose")
    editor.field("Insert an answer").select_option(label="Weight")
    page.keyboard.type(" * 2")
    editor.add("Text", "Initials")
    editor.field("Identifies a person").check()
    editor.press("Move up")
    editor.row("Measured").click()
    editor.field("Stored as").select_option(label="Y / N")
    editor.row("Weight").click()
    editor.field("Name").fill("WT")
    page.keyboard.press("Enter")

    # The preview is rebuilt a moment after a change, which would wipe what is being typed into it.
    page.evaluate("() => new Promise((done) => requestAnimationFrame(() => setTimeout(done, 50)))")
    expect(editor.preview.locator("[aria-busy=true]")).to_have_count(0)
    expect(editor.preview.get_by_label("Initials")).to_be_visible()
    expect(editor.preview.get_by_label("Weight")).to_be_hidden()
    editor.preview.get_by_text("Yes").click()
    editor.preview.get_by_label("Weight").fill("70")
    expect(editor.preview.get_by_text("140")).to_be_visible()
    check_page(page, "library-editor")

    editor.view("Translations")
    page.get_by_label("Language", exact=True).select_option("de")
    page.get_by_label("German for Weight").fill("Gewicht")
    expect(editor.preview.get_by_label("Gewicht")).to_be_visible()
    check_page(page, "library-translations")

    editor.press("Publish")
    page.get_by_role("dialog").get_by_role("button", name="Publish").click()
    expect(page.get_by_text("Version 1 is published.")).to_be_visible()
    assert stored("body_size")["pages"][0]["elements"] == [
        {"type": "boolean", "name": "MEASURED", "title": "Measured", "valueTrue": "Y", "valueFalse": "N"},
        {
            "type": "text",
            "name": "WT",
            "inputType": "number",
            "title": {"default": "Weight", "de": "Gewicht"},
            "unit": "kg",
            "max": 300,
            "visibleIf": "{MEASURED} = 'Y'",
        },
        {"type": "text", "name": "INITIALS", "title": "Initials", "identifying": True},
        {
            "type": "expression",
            "name": "DOSE",
            "title": "Dose",
            "expression": "iif({WT} notempty, {WT} * 2, '')",
        },
    ]


def test_every_kind_of_question_can_be_added_arranged_and_published(page_of, builder, check_page):
    version = drafted(builder, {"elements": []})
    editor = Editor(page_of(builder), version)
    for kind in (
        "Partial date",
        "Date",
        "Time",
        "Choices",
        "Checkboxes",
        "Rating",
        "Visual analogue scale",
        "File",
    ):
        editor.add(kind, kind)
    editor.add("Left / right pair", "Eyes")
    editor.add("Number", "Pressure")
    editor.add("Page", "More")
    editor.add("Repeating group", "Doses")
    editor.add("Panel", "Timing")
    editor.row("Time").first.drag_to(editor.row("Eyes"), target_position={"x": 60, "y": 26})
    editor.row("Partial date").click()
    editor.field("Inside").select_option(label="Timing")
    editor.row("File").click()
    editor.press("Remove")
    editor.press("Undo")
    editor.row("Choices").click()
    editor.press("Paste a list")
    editor.field("One choice on each line").fill("007 = Kit A\n2\tKit B\nNone used")
    editor.press("Replace the choices")
    with attributed(builder):
        CodeList.objects.create(name="LAT", title="Side", terms=[{"value": "LEFT", "text": "Left"}])
    editor.row("Checkboxes").click()
    editor.press("Use a code list")
    editor.press("Side 1 term")
    check_page(editor.page, "library-editor-choices")
    editor.save()

    first, second = (page["elements"] for page in stored()["pages"])
    assert [q["type"] for q in first] == [
        "text",
        "radiogroup",
        "checkbox",
        "rating",
        "slider",
        "file",
        "matrixdropdown",
    ]
    assert [choice["value"] for choice in first[1]["choices"]] == ["007", 2, 8]
    assert [(c["cellType"], c["inputType"]) for c in first[-1]["columns"]] == [
        ("text", "time"),
        ("text", "number"),
    ]
    assert first[2]["choices"] == [{"value": "LEFT", "text": "Left"}]
    assert second[0]["templateElements"][0]["elements"][0]["partialDate"] is True
    publish_version(version=version, actor=builder)


def test_json_survives_the_editor_and_invalid_json_survives_a_closed_tab(page_of, builder, check_page):
    version = drafted(builder)
    page = page_of(builder)
    page.on("dialog", lambda leaving: leaving.accept())
    editor = Editor(page, version)
    pasted = {"x-own": {"z": [None, 1.5, "µ 漢 😀\u00a0"], "a": {}}, **EVERY_TYPE}
    editor.view("JSON")
    editor.json.fill(json.dumps(pasted))
    broken = '{\n  "title": "Mine",\n  "title": "Twice"\n}'
    editor.json.fill(broken)
    editor.press("Save draft")
    expect(page.get_by_text('Line 3, column 3: "title" stands twice')).to_be_visible()
    assert stored() == vitals()

    page.reload()
    expect(editor.json).to_have_value(broken)
    check_page(page, "library-json")
    editor.press("Go back to the last valid JSON")
    editor.view("Design")
    editor.row("Form settings").click()
    for _ in range(editor.outline.get_by_role("listitem").count()):
        page.keyboard.press("ArrowDown")
    expect(editor.field("Name")).to_have_value("ECG")
    editor.save()
    assert json.dumps(stored()) == json.dumps(pasted)


def test_two_builders_save_at_once_and_neither_loses_work(
    page_of, builder, make_user, study, check_page, expected_console_errors
):
    expected_console_errors.append("409")
    version = drafted(builder)
    first, second = (
        Editor(page_of(user), version) for user in (builder, make_user("b2", Role.BUILDER, study))
    )
    for editor, limit, added in ((first, "300", "Pulse"), (second, "250", "Height")):
        editor.row("Weight").click()
        editor.field("Refuse above").fill(limit)
        editor.add("Text", added)
    first.save()
    second.press("Save draft")
    second.page.get_by_label("Theirs300").check()
    check_page(second.page, "library-clash")
    second.press("Save with these choices")

    expect(second.row("Pulse")).to_be_visible()
    elements = stored()["pages"][0]["elements"]
    assert [question["name"] for question in elements] == ["VSPERF", "WEIGHT", "PULSE", "HEIGHT", "VSPOS"]
    assert elements[1]["max"] == 300


def test_names_are_fixed_together_with_what_refers_to_them(page_of, builder, check_page):
    def form(weight, age, dose):
        rows = [
            text(dose, title="Dose"),
            text("WHY", visibleIf=f"{{panel.{dose}}} notempty and {{{age}}} > 1"),
        ]
        return {
            "elements": [
                text(weight, title="Weight"),
                text(age, title="Age"),
                {"type": "paneldynamic", "name": "EX", "templateElements": rows},
                text(
                    "NOTE", visibleIf=f"sumInArray({{EX}}, '{dose}') > {{{weight}}} or {{EX[0].{dose}}} > 1"
                ),
            ]
        }

    version = published(builder, {"elements": [text("WEIGHT", title="Weight")]})
    editor = Editor(page_of(builder), version)
    expect(editor.field("Introduction")).to_be_disabled()
    editor.press("Clone as new version")
    editor.press("Start the draft")
    expect(editor.page.get_by_text("Version 2 · draft")).to_be_visible()
    editor.view("JSON")
    editor.json.fill(json.dumps(form("WT", "question-age", "daily_dose")))
    editor.view("Problems")
    expect(editor.page.get_by_role("button", name="Rename to WEIGHT")).to_be_visible()
    check_page(editor.page, "library-problems")
    editor.press("Fix 3 names")
    expect(editor.page.get_by_text("No problems")).to_be_visible()
    editor.save()
    assert stored() == form("WEIGHT", "AGE", "DAILDOSE")


def test_the_library_and_each_tab_are_accessible(page_of, builder, check_page):
    library.seed(SimpleNamespace(builder=builder))
    page = page_of(builder, width=820)
    page.goto("/library/forms/")
    check_page(page, "library-table-narrow")
    page.get_by_label("Search").fill("pain")
    expect(page.get_by_role("row")).to_have_count(2)
    page.get_by_role("link", name="Pain check").click()
    Editor(page).row("Pain at its worst").click()
    expect(Editor(page).preview.get_by_text("Any pain in the past 24 hours?")).to_be_visible()
    check_page(page, "library-editor-narrow")
    for tab in ("Metadata", "Versions", "Compile / Preview"):
        page.get_by_role("link", name=tab).click()
        expect(page.get_by_role("link", name=tab)).to_have_attribute("aria-current", "page")
        check_page(page, f"library-{tab.split()[0].lower()}-narrow")
    page.get_by_role("button", name="Publish").click()
    expect(page.get_by_text("1 change since version 2")).to_be_visible()
    check_page(page, "library-publish-narrow")


@pytest.mark.reference
def test_public_forms_paste_in_render_and_have_their_names_fixed(page_of, builder, check_page):
    editor = Editor(page_of(builder), drafted(builder))
    for name in ("eligibility-screening", "patient-intake", "who-covid-triage"):
        source = reference_file(f"data/surveyjs/{name}.json").read_text()
        editor.view("JSON")
        editor.json.fill(source)
        first = fields_of(json.loads(source))[0]
        expect(editor.preview.locator(f'[data-path="{first.path}"]')).to_be_visible()
        editor.save()
        assert stored() == json.loads(source)
        editor.view("Problems")
        editor.page.get_by_role("button", name=re.compile(r"Fix \d+ names")).click()
        editor.save()
        assert [
            found for found in findings_about(stored(), []) if found.rename or found.severity == "error"
        ] == []


def test_a_long_form_draws_only_the_part_in_view_and_saves_whole(page_of, builder):
    questions = [text(f"Q{number}", title=f"Item {number}.") for number in range(500)]
    questions[-1]["visibleIf"] = "{Q0} notempty"
    editor = Editor(page_of(builder), drafted(builder, {"elements": questions}))
    expect(editor.outline.get_by_role("listitem")).to_have_count(80)
    editor.outline.get_by_role("list").evaluate("list => list.scrollTo(0, list.scrollHeight)")
    editor.row("Item 499.").click()
    editor.field("Label").fill("Last")
    editor.preview.get_by_label("Show what conditions hide").check()
    expect(editor.preview.get_by_label("Last")).to_be_visible()
    expect(editor.preview.locator(".question")).to_have_count(11)
    editor.field("Question").focus()
    editor.field("Question").select_option(label="Item 250.")
    editor.field("Comparison").select_option(label="is blank")
    editor.save()
    assert stored()["elements"] == [*questions[:-1], text("Q499", title="Last", visibleIf="{Q250} empty")]


def test_a_check_is_built_from_lists_and_typing_outlives_a_lost_connection_and_a_publication(
    page_of, builder, check_page, expected_console_errors
):
    expected_console_errors.append("ERR_INTERNET_DISCONNECTED")
    dates = [text(name, title=name.title(), inputType="date") for name in ("START", "END")]
    version = drafted(builder, {"elements": dates})
    editor = Editor(page_of(builder), version)
    editor.row("End").click()
    editor.press("Add a check")
    check = editor.settings.get_by_role("group", name="Check 1")
    check.get_by_role("button", name="Add a condition").click()
    for label, option in [
        ("Comparison", "is before"),
        ("Compared with", "another answer"),
        ("Other question", "Start"),
    ]:
        check.get_by_label(label).select_option(label=option)
    editor.field("Message").fill("Ends too soon.")
    editor.press("Duplicate")
    expect(editor.preview.get_by_label("End")).to_have_count(2)
    editor.preview.get_by_label("Start").fill("2026-05-22")
    editor.preview.get_by_label("End").first.fill("2026-05-21")
    editor.press("Test answers")
    expect(editor.preview.get_by_text("Ends too soon.")).to_have_count(1)
    editor.field("Message").scroll_into_view_if_needed()
    check_page(editor.page, "library-check")

    editor.page.context.set_offline(True)
    editor.press("Save draft")
    expect(editor.page.get_by_text("vcflow cannot be reached")).to_be_visible()
    editor.page.context.set_offline(False)
    publish_version(version=version, actor=builder)
    editor.press("Save draft")
    expect(editor.page.get_by_text("Your changes are in draft 2.")).to_be_visible()
    assert [question["validators"][0]["expression"] for question in stored()["elements"][1:]] == [
        "!({END} < {START})",
        "!({END2} < {START})",
    ]
