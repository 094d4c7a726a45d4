"""The dashboard of a simulated study, and a search in an 80,000-term dictionary."""

import argparse
from random import Random

from benchmarks import harness


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--participants", type=int, default=5000)
    participants = parser.parse_args().participants
    harness.start()
    from django.core.management import call_command

    from accounts.actors import operator_actor
    from casebook.tasks import sweep
    from review.coding.actions import load_dictionary
    from review.coding.selectors import suggest
    from studies.models import Study
    from studies.roles import Role
    from studies.teams import grant_role
    from vcflow.demo.invented_dictionaries import event_files, zipped
    from vcflow.demo.staff import EXAMPLES, make_staff

    staff = make_staff(harness.PASSWORD)
    call_command(
        "simulate_study", str(EXAMPLES / "PILOT-001" / "study.json"), participants=participants, seed=1
    )
    study = Study.objects.get()
    grant_role(user=staff.monitor, study=study, role=Role.MONITOR, actor=staff.admin)
    harness.analyse()
    sweep()

    random = Random(1)
    words = ["".join(random.choices("aeioulnrstcdmp", k=random.randint(5, 10))) for _ in range(6000)]
    names = {f"{' '.join(random.sample(words, 3))} {number}": () for number in range(80_000)}
    dictionary = load_dictionary(
        study=study, content=zipped(event_files({"Invented": names})), version="1", actor=operator_actor()
    )
    harness.analyse()
    client = harness.signed_in(staff.monitor)
    harness.measure_page("Dashboard", client, f"/studies/{study}/dashboard/", runs=10)
    harness.measure(
        "Dictionary search, three words", lambda: suggest(dictionary, " ".join(random.sample(words, 3)))
    )


if __name__ == "__main__":
    main()
