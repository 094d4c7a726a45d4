from studies.permissions import OPEN_STUDY
from studies.sidebar import Entry

ENTRIES = [
    Entry("Reports & Exports", "download", "exchange:exports", OPEN_STUDY, covers=("exchange:", "integrity:"))
]
STANDARDS_TABS = {"exchange:mappings": "Submission mappings"}
