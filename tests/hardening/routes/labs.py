from decimal import Decimal

from labs.models import Report, Result, UnitRule
from labs.sources import add_range, save_source
from labs.typed import attach_imaging_report
from studies.writing import writing_study
from tests.hardening.filling import FILE_NAME, PDF
from tests.hardening.scripts import SCRIPT
from tests.hardening.servers import local_server
from tests.hardening.table import (
    ADMINISTRATOR,
    DATA_MANAGER,
    INVESTIGATOR,
    OTHER_SITE,
    READERS,
    SITE_STAFF,
    action,
    form,
    page,
)
from tests.labs.examples import bundle, deliver, reading, type_in

LOADERS = SITE_STAFF | DATA_MANAGER
INTEGRATORS = DATA_MANAGER | ADMINISTRATOR


def furnish(world):
    study, visit, manager = world.study, world.visit, world.data_manager
    world.report = type_in(visit, world.coordinator, ("ALB", "20", "g/L"), ("PROT", SCRIPT))
    world.result = world.report.results.get(test="ALB")
    attach_imaging_report(
        visit=visit,
        collected_on=visit.date,
        title=SCRIPT,
        conclusion=SCRIPT,
        file_name=FILE_NAME,
        content=PDF,
        actor=world.coordinator,
    )
    deliver(
        study,
        manager,
        reading(visit, who=SCRIPT),
        reading(visit, "CRP", "3", SCRIPT, comment=SCRIPT, lab=SCRIPT),
    )
    world.unmatched = Report.objects.get(study=study, visit=None)
    world.held = Result.objects.get(test="CRP")
    world.range = add_range(
        study=study, test="CREAT", low=Decimal(1), high=Decimal(90), reason=SCRIPT, lab=SCRIPT, actor=manager
    )
    with writing_study(study, actor=manager):
        world.unit_rule = UnitRule.objects.create(study=study, test="HGB", lab=SCRIPT, unit=SCRIPT, factor=2)
    world.source = save_source(study=study, format="hl7", name=SCRIPT, lab=SCRIPT, actor=manager)
    address = world.stack.enter_context(local_server(lambda path: (200, {}, bundle()))).address
    world.server = save_source(
        study=study, format="fhir_server", name=f"{SCRIPT} server", address=address, actor=world.administrator
    )


ROUTES = [
    page("{P}/labs/", READERS),
    page("{P}/labs/trends/", READERS),
    page("{V}/labs/", READERS),
    # One report cannot name a test twice.
    form("{V}/labs/enter/", SITE_STAFF, data={f"test_{row}": f"{SCRIPT} {row}" for row in range(12)}),
    *(form(f"{{V}}/labs/{tool}/", SITE_STAFF) for tool in ("imaging", "review")),
    form("{V}/labs/rule/", INVESTIGATOR),
    form("/lab-reports/{report.pk}/add/", SITE_STAFF),
    form("/lab-results/{result.pk}/correct/", SITE_STAFF),
    page("{S}/labs/queue/", LOADERS | OTHER_SITE),
    action("{S}/labs/queue/match/", LOADERS | OTHER_SITE),
    form("{S}/labs/reports/{unmatched.pk}/match/", DATA_MANAGER),
    form("{S}/labs/reports/{unmatched.pk}/set-aside/", DATA_MANAGER),
    form("{S}/labs/results/{held.pk}/settle/", DATA_MANAGER),
    form("{S}/labs/upload/", LOADERS | OTHER_SITE),
    page("{S}/labs/ranges/", LOADERS | OTHER_SITE),
    form(
        "{S}/labs/ranges/new/", DATA_MANAGER | OTHER_SITE, post=DATA_MANAGER, data={"low": "1", "high": "2"}
    ),
    form("{S}/labs/ranges/{range.pk}/withdraw/", DATA_MANAGER | OTHER_SITE, post=DATA_MANAGER),
    form("{S}/labs/units/{unit_rule.pk}/", DATA_MANAGER | OTHER_SITE, post=DATA_MANAGER),
    page("{S}/integrations/", LOADERS | OTHER_SITE | ADMINISTRATOR),
    form("{S}/integrations/sources/new/?format=hl7", INTEGRATORS),
    form("{S}/integrations/sources/new/?format=fhir_server", ADMINISTRATOR),
    form("{S}/integrations/sources/{source.pk}/", INTEGRATORS),
    form("{S}/integrations/sources/{server.pk}/", ADMINISTRATOR),
    action("{S}/integrations/sources/{server.pk}/test/", INTEGRATORS),
    action("{S}/integrations/sources/{server.pk}/pull/", INTEGRATORS),
    action("{S}/integrations/mail/test/", INTEGRATORS),
]
