from tests.hardening.table import DATA_MANAGER, DESIGNERS, OTHER_SITE, form, page

MAPPINGS = "{S}/setup/standards/submission"
VIEWERS = DESIGNERS | DATA_MANAGER | OTHER_SITE

ROUTES = [
    page(f"{MAPPINGS}/", VIEWERS),
    page(f"{MAPPINGS}/forms/vitals/", VIEWERS),
    page(f"{MAPPINGS}/preview/", DATA_MANAGER | OTHER_SITE),
    *(
        form(f"{MAPPINGS}/{dialog}/", DESIGNERS)
        for dialog in (
            "forms/vitals/fields/SYSBP/edit",
            "forms/vitals/fields/SYSBP/remove",
            "forms/vitals/remove",
            "forms/vitals/fixed-values",
            "settings/subjects",
            "visits/baseline",
            "tests/lab-tests/ALB",
            "suggestions",
        )
    ),
]
