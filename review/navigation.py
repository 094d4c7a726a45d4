from queries.permissions import MANAGE_QUERIES
from review.permissions import SIGN_VISIT
from studies.sidebar import Entry

ENTRIES = [
    Entry("Signing", "signature", "review:worklist", SIGN_VISIT, covers=("review:request",)),
    Entry(
        "Data Review",
        "list-checks",
        "review:pipeline",
        MANAGE_QUERIES,
        covers=("review:", "casebook:verification"),
    ),
]
