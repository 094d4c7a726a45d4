"""The eConsent status page of a large study, in which one of two sites has adopted an amendment."""

import argparse
from copy import deepcopy
from datetime import timedelta

from benchmarks import harness


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--participants", type=int, default=5000)
    size = parser.parse_args().participants
    harness.start()

    from audit.attribution import attributed
    from consent.models import Consent
    from consent.selectors import documents_of
    from consent.summaries import STATUSES
    from participants.models import Participant
    from vcflow.demo.staff import make_staff

    staff = make_staff(harness.PASSWORD)
    study = staff.load_example("BREEZE-001")
    sites, design = list(study.sites.all()), study.design_versions.get()
    today, text = sites[0].today(), documents_of(design)["main"].wordings["en"]
    with attributed(staff.admin):
        amended = deepcopy(design.document)
        amended["consent"]["documents"][0]["version"] = "2.0"
        second = study.design_versions.create(number=2, status="active", document=amended)
        sites[0].adoptions.create(design_version=second, effective_on=today - timedelta(3))
        participants = Participant.objects.bulk_create(
            Participant(
                study=study,
                site=sites[number % 2],
                design_version=design,
                code=f"{sites[number % 2].code}-{number:05}",
                enrolled_on=today - timedelta(5 + number % 300),
            )
            for number in range(size)
        )
        Consent.objects.bulk_create(
            Consent(
                participant=participant,
                site=participant.site,
                design_version=design,
                document="main",
                version="1.0",
                language="en",
                text_digest=text.digest,
                capacity="minor" if number % 3 else "adult",
                majority_on=today + timedelta(number % 900 - 4) if number % 3 else None,
                stage="complete" if number % 25 else "waiting",
                waiting_for=[] if number % 25 else ["investigator"],
                completed_on=participant.enrolled_on if number % 25 else None,
            )
            for number, participant in enumerate(participants)
        )
    harness.analyse()
    harness.measure(
        "Refreshing everyone, as when the day turns", lambda: STATUSES.refresh(study), runs=1, warm_up=0
    )
    harness.analyse()
    client, url = harness.signed_in(staff.coordinator), "/studies/BREEZE-001/consent/"
    harness.measure_page(f"eConsent status, {size:,} participants", client, url)
    harness.measure_page("The same, re-consent due, page 10", client, f"{url}?status=due&page=10")


if __name__ == "__main__":
    main()
