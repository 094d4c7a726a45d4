from audit.lines import Change, Reader, changes_of
from audit.models import Entry


def test_a_structured_value_reads_as_json():
    terms = [{"text": "Größer", "code": None}, {"text": "No", "kept": True}]
    entry = Entry(subject="designs_codelist", changes={"terms": [None, terms]})
    assert changes_of(entry, Reader()) == [
        Change("Terms", "", '{"text": "Größer", "code": null}; {"text": "No", "kept": true}')
    ]
