from audit.models import Entry
from exchange.exports.trail import lines_of
from forms_library.design_drafts import open_draft
from studies.writing import writing_study


def test_a_change_to_a_design_names_just_the_sections_that_differ(study, operator, builder):
    draft = open_draft(study=study, actor=builder)
    with writing_study(study, actor=builder):
        draft.document = {**draft.document, "description": "Größer"}
        draft.save()
    entry = Entry.objects.filter(subject="studies_designversion").latest("id")
    (line,) = lines_of([entry], builder, identifying=False)
    assert [(change.label, change.old, change.new) for change in line.changes] == [
        ("Section “description”", "", '"Größer"')
    ]
