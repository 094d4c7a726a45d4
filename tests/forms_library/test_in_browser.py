"""Forms in Chromium, on a bare page whose policy allows no inline script or style."""

import re

import pytest
from django.conf import settings
from django.template.loader import render_to_string
from playwright.sync_api import expect

from forms_library.choices import MISSING_REASONS
from tests.forms_library.examples import (
    ANSWERS,
    EVERY_TYPE,
    TODAY,
    calculation,
    check,
    form,
    number,
    rows,
    text,
)

pytestmark = pytest.mark.browser

PAGE = """<!DOCTYPE html><html lang="en"><meta charset="utf-8"><title>Form</title>
<meta http-equiv="Content-Security-Policy" content="default-src file:">
<link rel="stylesheet" href="/static/css/tokens.css"><link rel="stylesheet" href="/static/css/layout.css">
<link rel="stylesheet" href="/static/css/components.css">{assets}
<main class="card card__body"><h1>Form</h1><div id="form"></div></main></html>"""
OPEN = """([definition, options]) => {
  const upload = async (file) => (file.size ? `stored-${file.size}` : Promise.reject(new Error("It is empty.")));
  window.model = vcflowForms.create(definition, { upload, ...options });
  vcflowForms.render(model, document.getElementById("form"));
}"""


@pytest.fixture
def open_form(page, tmp_path):
    html = PAGE.format(assets=render_to_string("forms_library/survey_assets.html"))
    (tmp_path / "form.html").write_text(html.replace('"/static', f'"{settings.ASSETS.as_uri()}/static'))

    def open_form(definition=EVERY_TYPE, page=page, **options):
        page.goto((tmp_path / "form.html").as_uri())
        page.evaluate(OPEN, [definition, {"today": TODAY.isoformat(), **options}])

    return open_form


def reopen(page, definition, **options):
    """Quicker than loading the page again."""
    page.evaluate("vcflowForms.dispose(model)")
    page.evaluate(OPEN, [definition, {"today": TODAY.isoformat(), **options}])


def eyes(*columns):
    return {
        "type": "matrixdropdown",
        "name": "EYE",
        "sides": True,
        "rows": ["OD", "OS"],
        "columns": [*columns],
    }


def data(page):
    return page.evaluate("JSON.parse(JSON.stringify(model.data))")


def at(page, path):
    return page.locator(f'[data-path="{path}"]')


def type_in(page, path, keys):
    box = at(page, path).locator("input, textarea").first
    box.focus()
    page.keyboard.press("Control+A")
    page.keyboard.type(keys)
    box.blur()


def answer_warning(page, button):
    page.get_by_role("alertdialog").get_by_role("button", name=button).click()
    expect(page.locator("dialog")).to_have_count(0)


@pytest.mark.parametrize("options", [{}, {"data": ANSWERS}, {"data": ANSWERS, "readOnly": True}])
def test_every_type_is_accessible_and_opening_changes_nothing(page, open_form, options):
    open_form(**options)
    page.evaluate("model.validate(true, true)")
    page.evaluate((settings.ASSETS / "node_modules/axe-core/axe.min.js").read_text())
    assert (
        page.evaluate("axe.run({ preload: false, rules: { 'target-size': { enabled: true } } })")[
            "violations"
        ]
        == []
    )
    assert data(page) == options.get("data", {})


def test_what_is_entered_is_what_the_server_stores(page, open_form):
    open_form()
    at(page, "DONE").get_by_label("Yes").check()
    typed = {"INITIALS": "007", "HEIGHT": "175", "WEIGHT": "70.5", "ONSET": "march 2019", "KIT": "12345"}
    for path, keys in (typed | {"TUBES/EDTA": "2", "EYE/OD/IOP": "15"}).items():
        type_in(page, path, keys)
    for path in ["VSDAT", "VSTIM", "DRAWN"]:
        at(page, path).locator("input").fill(ANSWERS[path])
    for path, label in [("POS", "Sitting"), ("MH", "None"), ("MH", "Other"), ("MH", "Hypertension")]:
        at(page, path).get_by_label(label).check()
    at(page, "MH").get_by_label("Please specify").fill("Gout")
    at(page, "SMOKE").locator("select").select_option("Never")
    at(page, "PAIN").get_by_label("0", exact=True).check()
    at(page, "VAS").locator("input").fill("72")
    page.get_by_label("Trouble sleeping: Never").check()
    page.get_by_label("Low energy: Most days").check()
    page.get_by_label("Move up Work").click()
    page.get_by_label("Move up Work").click()
    at(page, "EYE/OD/LENS").locator("select").select_option("Phakic")
    at(page, "EYE/OD/CATARACT").get_by_label("No", exact=True).check()
    at(page, "EYE/OS/IOP").locator("select").select_option("Could not be measured")
    expected = {name: value for name, value in ANSWERS.items() if name not in ("CM", "AE", "ECG")}
    assert data(page) == expected == check(EVERY_TYPE, data(page)).data
    assert page.evaluate("model.validate()")
    assert page.evaluate("vcflowForms.setup.MISSING_REASONS") == [
        {"value": reason.value, "text": reason.label} for reason in MISSING_REASONS
    ]


def test_a_decimal_comma_is_read_and_two_readings_are_refused(page, open_form):
    open_form(form(number("N"), text("T"), text("D", partialDate=True)), locale="de")
    type_in(page, "N", "1,5")
    type_in(page, "T", "007")
    assert data(page) == {"N": 1.5, "T": "007"}
    expect(at(page, "N").locator("input")).to_have_value("1,5")
    type_in(page, "N", "1.500")
    type_in(page, "D", "03/04/2019")
    expect(at(page, "N")).to_contain_text("could mean 1,5 or 1500")
    expect(at(page, "D")).to_contain_text("could mean 3 Apr 2019 or 4 Mar 2019")
    assert data(page) == {"N": "1.500", "T": "007", "D": "03/04/2019"}


def test_a_refused_value_is_kept_as_typed_through_copying_and_resuming(page, open_form):
    typed = {"HIGH": "75", "TWO": "2.700", "UNIT": "7,7mm"}
    fields = [number("HIGH", min=2, max=70), number("TWO"), number("UNIT")]
    columns = [{**field, "cellType": "text"} for field in fields]
    definition = form(*fields, eyes(*columns), rows("R", *fields))
    open_form(definition, locale="de", data={"R": [{"_id": "a"}]})
    for prefix in ("", "R/a/", "EYE/OD/"):
        for name, keys in typed.items():
            type_in(page, prefix + name, keys)
    page.get_by_role("button", name="Copy to left eye").click()
    kept = {**typed, "HIGH": 75}
    draft = {**kept, "EYE": {"OD": kept, "OS": kept}, "R": [{"_id": "a", **kept}]}
    assert data(page) == draft

    reopen(page, definition, locale="de", data=draft)
    assert page.evaluate("model.validate(true, true)") is False
    expect(page.locator("[aria-invalid=true]")).to_have_count(12)
    assert page.locator("input").evaluate_all("all => all.map((box) => box.value)") == [*typed.values()] * 4
    assert data(page) == draft


@pytest.mark.parametrize("path", ["INITIALS", "CM/first/CMTRT", "AE/third/AETERM"])
def test_the_smallest_correction_of_a_text_is_kept(page, open_form, path):
    open_form(data=ANSWERS)
    for value in ["7", "07", "7.0", "abc", "Abc"]:
        at(page, path).locator("input").fill(value)
        name, *steps = path.split("/")
        assert (data(page)[name][0][steps[1]] if steps else data(page)[name]) == value


def test_a_half_typed_date_is_refused_and_not_dropped(page, open_form):
    open_form()
    type_in(page, "VSDAT", "0203")
    expect(at(page, "VSDAT")).to_contain_text("not complete")
    assert "VSDAT" in check(EVERY_TYPE, data(page)).errors


def test_hiding_an_answer_asks_first(page, open_form):
    open_form(data={"DONE": False, "REASON": "Unwell"})
    at(page, "DONE").get_by_label("Yes").click()
    expect(page.get_by_role("alertdialog")).to_contain_text("Why not?: Unwell")
    answer_warning(page, "Keep")
    expect(at(page, "DONE").get_by_label("No", exact=True)).to_be_checked()
    assert data(page) == {"DONE": False, "REASON": "Unwell"}
    at(page, "DONE").get_by_label("Yes").click()
    answer_warning(page, "clear")
    assert data(page) == {"DONE": True}


def test_leaving_other_asks_before_its_text_goes(page, open_form):
    open_form(data={"SMOKE": "other", "SMOKE-Comment": "Pipe"})
    at(page, "SMOKE").locator("select").select_option("Never")
    expect(page.get_by_role("alertdialog")).to_contain_text("Smoking (other): Pipe")
    answer_warning(page, "clear")
    assert data(page) == {"SMOKE": 0}


@pytest.mark.parametrize("zone", ["Pacific/Kiritimati", "America/New_York"])
def test_the_browsers_time_zone_changes_no_calculation(new_page, open_form, zone):
    page = new_page(timezone_id=zone)
    hours = calculation("HOURS", "dateDiff('2026-03-08', '2026-03-08T12:00', 'hours')")
    group = rows("R", text("ON", inputType="date"), calculation("NEXT", "dateAdd({panel.ON}, 2)"))
    definition = form(hours, calculation("NOW", "today()"), group)
    answers = {"R": [{"_id": "a", "ON": "2026-03-07"}]}
    open_form(definition, page=page, data=answers)
    assert data(page) == check(definition, answers).data


def test_a_form_opened_for_reading_shows_the_stored_calculation(page, open_form):
    open_form(form(calculation("ON", "today()")), data={"ON": "2026-01-05"}, readOnly=True)
    expect(at(page, "ON").locator("output")).to_have_text("5 Jan 2026")


def test_a_number_on_its_way_to_another_hides_nothing(page, open_form):
    open_form(data={"WEIGHT": 110, "ADVICE": "Diet"})
    type_in(page, "WEIGHT", "120")
    assert data(page) == {"WEIGHT": 120, "ADVICE": "Diet"}
    type_in(page, "WEIGHT", "90")
    answer_warning(page, "Keep")
    expect(at(page, "WEIGHT").locator("input")).to_have_value("120")
    type_in(page, "WEIGHT", "90")
    answer_warning(page, "clear")
    assert data(page) == {"WEIGHT": 90}

    scale = {"type": "slider", "name": "VAS", "min": 0, "max": 2}
    answers = {"CYL": -0.75, "VAS": 2, "AXIS": 90}
    definition = form(number("CYL"), scale, number("AXIS", visibleIf="{CYL} <> 0 and {VAS} > 0"))
    reopen(page, definition, data=answers)
    for name, key, leave in (("CYL", "Backspace", "Tab"), ("VAS", "ArrowLeft", "ArrowLeft")):
        at(page, name).locator("input").press("End")
        page.keyboard.down(key)
        page.keyboard.down(key)
        assert data(page) == answers
        page.keyboard.press(leave)
        answer_warning(page, "Keep")
        expect(at(page, name).locator("input")).to_have_value(str(answers[name]))
        assert data(page) == answers

    # Sent with the focus still in the field, the form would show 0 and hold -0.75.
    at(page, "CYL").locator("input").fill("0")
    assert page.evaluate("model.validate(true, true)") is False
    answer_warning(page, "clear")
    assert page.evaluate("model.validate(true, true)") is True
    assert data(page) == {"CYL": 0, "VAS": 2}


def test_hiding_an_answer_in_a_row_asks_too(page, open_form):
    open_form(data=ANSWERS)
    at(page, "CM/second/CMONGO").get_by_label("Yes").click()
    expect(page.get_by_role("alertdialog")).to_contain_text("Medications, row 2, Stopped: 2021")
    answer_warning(page, "clear")
    assert data(page)["CM"][1] == {"_id": "second", "CMTRT": "Ramipril", "CMONGO": True}


@pytest.mark.parametrize(
    ("name", "column", "add"), [("CM", "CMTRT", "a medication"), ("AE", "AETERM", "an event")]
)
def test_rows_keep_their_ids(page, open_form, name, column, add):
    open_form()
    for value in "abc":
        page.get_by_role("button", name=f"Add {add}").click()
        page.keyboard.type(value)
    first, second, third = data(page)[name]
    assert [row[column] for row in (first, second, third)] == ["a", "b", "c"]
    assert len({row["_id"] for row in (first, second, third)}) == 3
    at(page, name).get_by_label("Remove row 1").click()
    answer_warning(page, "Remove row")
    assert data(page)[name] == [second, third]
    if name == "CM":
        at(page, name).get_by_label("Move up row 2").click()
        assert data(page)[name] == [third, second]
    expect(at(page, f"{name}/{third['_id']}/{column}").locator("input")).to_have_value("c")


@pytest.mark.parametrize("kind", ["paneldynamic", "matrixdynamic"])
def test_the_right_row_is_removed_when_another_is_hidden(page, open_form, kind):
    panels = rows("G", text("T"), templateVisibleIf="{panel.T} notempty")
    table = {"type": kind, "name": "G", "columns": [{"name": "T"}], "cellType": "text", "rowCount": 0}
    group = panels if kind == "paneldynamic" else table | {"rowsVisibleIf": "{row.T} notempty"}
    open_form(form(group), data={"G": [{"_id": "a"}, {"_id": "b", "T": "b"}, {"_id": "c", "T": "c"}]})
    page.get_by_label("Remove row").first.click()
    answer_warning(page, "Remove row")
    assert [row["T"] for row in data(page)["G"] if "T" in row] == ["c"]


def test_a_copied_or_nested_row_gets_its_own_id(page, open_form):
    inner = rows("IN", text("U"), addPanelText="Add inner")
    open_form(form(rows("OUT", text("T"), inner, panelCount=1, copyDefaultValueFromLastEntry=True)))
    page.get_by_label("T", exact=True).press_sequentially("outer")
    page.get_by_role("button", name="Add inner").click()
    page.keyboard.type("inner")
    before = data(page)["OUT"][0]
    page.get_by_role("button", name="Add a row").click()
    first, second = data(page)["OUT"]
    assert (first, first["T"], first["IN"][0]["U"]) == (before, "outer", "inner")
    assert first["IN"][0]["_id"] and second["_id"] != first["_id"]


def test_one_eye_is_finished_by_keyboard_and_copied_to_the_other(page, open_form):
    open_form(data={"EYE": {"OS": {"IOP-Missing": "not_done"}}})
    at(page, "EYE/OD/IOP").locator("input").focus()
    for key in ["1", "5", "Tab", "ArrowDown", "Tab", "Space", "Tab", "Tab", "End", "Tab", "Tab", "Enter"]:
        page.keyboard.press(key)
    answer_warning(page, "Replace")
    eye = {"IOP": 15, "LENS": "Phakic", "CATARACT": True, "DRY": 100}
    assert data(page) == {"EYE": {"OD": eye, "OS": eye}}

    why = {"name": "WHY", "cellType": "dropdown", "choices": ["Comfort"], "showOtherItem": True}
    right, left = ({"WHY": "other", "WHY-Comment": words} for words in ("Tint", "Edge"))
    reopen(page, form(eyes(why)), data={"EYE": {"OD": right, "OS": left}})
    page.get_by_role("button", name="Copy to left eye").click()
    expect(page.get_by_role("alertdialog")).to_contain_text("Edge")
    answer_warning(page, "Replace")
    assert data(page) == {"EYE": {"OD": right, "OS": right}}


def test_a_value_replaces_the_reason_for_its_absence(page, open_form):
    open_form(data={"HEIGHT-Missing": "unknown"})
    type_in(page, "HEIGHT", "170")
    assert data(page) == {"HEIGHT": 170}


def test_a_scale_is_unanswered_until_it_is_marked_even_in_the_middle(page, open_form):
    open_form()
    scale = at(page, "VAS").get_by_role("slider")
    scale.focus()
    expect(scale).to_have_attribute("aria-valuetext", re.compile("^Not answered"))
    assert data(page) == {}
    scale.click()
    assert data(page) == {"VAS": 50}
    page.get_by_label("Clear Comfort").click()
    assert data(page) == {}

    # A finger that lands on the line to scroll the page gives no answer, and changes none.
    definition = form({"type": "slider", "name": "VAS", "min": 0, "max": 100, "allowMissing": True})
    screen = page.context.new_cdp_session(page)
    for answers in ({}, {"VAS": 20}, {"VAS-Missing": "not_done"}):
        reopen(page, definition, data=answers)
        line = scale.bounding_box()
        finger = {"x": line["x"] + line["width"] - 2, "y": line["y"] + line["height"] / 2}
        screen.send("Input.dispatchTouchEvent", {"type": "touchStart", "touchPoints": [finger]})
        expect(scale).to_have_value("100")
        # The browser takes the finger away from the line like this when it begins to scroll.
        screen.send("Input.dispatchTouchEvent", {"type": "touchCancel", "touchPoints": []})
        expect(scale).to_have_value(str(answers.get("VAS", 50)))
        assert data(page) == answers
    middle = finger | {"x": line["x"] + line["width"] / 2}
    screen.send("Input.dispatchTouchEvent", {"type": "touchStart", "touchPoints": [middle]})
    screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    expect(scale).to_have_attribute("aria-valuetext", re.compile("^50"))
    assert data(page) == {"VAS": 50}


def test_a_file_is_stored_as_its_reference_and_a_failed_upload_says_so(page, open_form):
    open_form()
    chooser = at(page, "ECG").locator("input")
    chooser.set_input_files({"name": "ecg.pdf", "mimeType": "application/pdf", "buffer": b"%PDF"})
    expect(page.get_by_label("Remove ecg.pdf")).to_be_visible()
    chooser.set_input_files({"name": "empty.pdf", "mimeType": "application/pdf", "buffer": b""})
    expect(at(page, "ECG")).to_contain_text("empty.pdf was not attached. It is empty.")
    assert data(page) == {"ECG": [{"name": "ecg.pdf", "type": "application/pdf", "content": "stored-4"}]}


def test_text_stays_text(page, open_form):
    markup = "<i>µ</i> & <img src=x>"
    note = {"type": "html", "name": "note", "html": "<b id='x'>{T}</b><script>1</script><img src=x>"}
    open_form(form(text("T", title=markup), note, text("U", title="Hello {T}")))
    type_in(page, "T", markup)
    page.evaluate("(markup) => vcflowForms.showErrors(model, { T: [markup] })", markup)
    expect(page.locator(".survey b")).to_have_text(markup)
    expect(at(page, "U")).to_contain_text(f"Hello {markup}")
    expect(page.locator(".survey :is(i, img, script, #x)")).to_have_count(0)


def test_the_servers_errors_stand_at_their_fields_until_those_change(page, open_form):
    open_form(data=ANSWERS, paged=True)
    errors = {"CM/second/CMDOSE": ["Too high."], "AE": ["Report it."], "GONE": ["No such field."]}
    page.evaluate("(errors) => vcflowForms.showErrors(model, errors)", errors)
    expect(at(page, "CM/second/CMDOSE").locator("input")).to_be_focused()
    expect(page.get_by_role("alert")).to_have_text("No such field.")
    expect(at(page, "CM/second/CMDOSE")).to_contain_text("Too high.")
    page.keyboard.type("5")
    expect(page.get_by_text("Too high.")).to_have_count(0)
    expect(at(page, "AE")).to_contain_text("Report it.")
    page.get_by_role("button", name="Back").click()
    expect(page.get_by_text("Page 2 of 3")).to_be_visible()
