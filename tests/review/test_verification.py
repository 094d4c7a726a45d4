import re

import pytest

from capture.entry import correct_form
from designs.loading import load_study
from review.verification.actions import set_verification_plan, verify_values
from review.verification.selectors import unverified
from tests.studies import design, fill
from vcflow.common.refusals import Outdated


def marks(response):
    return set(response.verifications.filter(cleared_at=None).values_list("path", flat=True))


def test_a_change_clears_only_the_marks_that_it_touches_and_rows_keep_theirs(
    participant, coordinator, monitor
):
    response = fill(participant, "baseline", "medications", coordinator, ago=0)
    first, second = response.data["CM"]
    verify_values(response=response, paths=[f"CM/{first['_id']}/CMTRT"], revision=1, actor=monitor)
    assert list(unverified()) == [response]
    verify_values(response=response, revision=1, actor=monitor)
    everything = marks(response)
    assert (len(everything), list(unverified())) == (5, [])

    for dose in (850, 500):
        correct_form(
            response=response,
            data={"CM": [{**second, "CMDOSE": dose}, first]},
            revision=response.revision,
            reason="Slip.",
            actor=coordinator,
        )
        assert everything - marks(response) == {"", f"CM/{second['_id']}/CMDOSE"}
    with pytest.raises(Outdated):
        verify_values(response=response, revision=1, actor=monitor)


def test_a_plan_of_key_fields_is_reopened_when_it_widens(
    operator, study, enrolled, coordinator, monitor, data_manager
):
    amended = design()
    amended["forms"]["vitals"]["keyItems"] = ["SYSBP"]
    load_study(study=amended, amend=True, actor=operator)
    response = fill(enrolled(0), "screening", "vitals", coordinator, ago=0)
    set_verification_plan(study=study, fields="key", percent=100, actor=data_manager)
    verify_values(response=response, revision=1, actor=monitor)
    assert marks(response) == {"", "SYSBP"}
    set_verification_plan(study=study, fields="all", percent=100, actor=data_manager)
    assert (marks(response), list(unverified())) == ({"SYSBP"}, [response])


def test_no_tick_on_the_page_is_lost(
    operator, study, enrolled, coordinator, monitor, data_manager, client_of
):
    amended = design()
    amended["forms"]["vitals"]["keyItems"] = ["SYSBP"]
    load_study(study=amended, amend=True, actor=operator)
    set_verification_plan(study=study, fields="key", percent=100, actor=data_manager)
    participant = enrolled(0)
    vitals, other = (
        fill(participant, "screening", key, coordinator, ago=0) for key in ("vitals", "eligibility")
    )
    client, url = client_of(monitor), f"{participant.get_absolute_url()}visits/screening/verify/"
    opened = {f"revision-{each.pk}": each.revision for each in (vitals, other)}
    assert "Tick the values" in client.post(url, opened).text

    ticked = {**opened, f"path-{vitals.pk}": "DIABP", f"path-{other.pk}": next(iter(other.data))}
    refused = client.post(url, {**ticked, f"revision-{other.pk}": other.revision + 1}).text
    assert (re.findall(r'value="(\w+)" checked', refused), marks(vitals)) == (["DIABP"], set())
    client.post(url, {**ticked, "whole": "visit"})
    assert marks(vitals) == {"", "SYSBP", "DIABP"}


def test_a_larger_sample_contains_a_smaller_one(study, enrolled, coordinator, data_manager):
    for _ in range(10):
        fill(enrolled(0), "screening", "eligibility", coordinator, ago=0)
    samples = []
    for percent in (0, 30, 60, 100):
        set_verification_plan(study=study, fields="all", percent=percent, actor=data_manager)
        samples.append(set(unverified()))
    assert set() == samples[0] < samples[1] < samples[2] < samples[3]
    assert len(samples[3]) == 10
