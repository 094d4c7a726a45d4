import pytest

from capture.entry import correct_form
from capture.querying import raise_form_query
from designs.loading import load_study
from tests.studies import design, fill


@pytest.fixture
def study(operator):
    own = design()
    own["forms"]["medications"]["definition"]["elements"][0]["templateElements"][0]["identifying"] = True
    return load_study(study=own, actor=operator).study


def test_whoever_takes_a_step_sees_the_value_as_it_is_now_if_they_may(
    participant, coordinator, monitor, client_of
):
    response = fill(participant, "baseline", "medications", coordinator, ago=0)
    first, second = response.data["CM"]
    row = next(value for name, value in second.items() if name not in ("CMTRT", "CMDOSE"))
    place = {"participant": participant, "visit": "baseline", "form": response.key, "actor": monitor}
    name, dose = (
        raise_form_query(**place, path=f"CM/{row}/{item}", text="?") for item in ("CMTRT", "CMDOSE")
    )

    def shown(user, query, step):
        return client_of(user).get(f"/queries/{query.pk}/{step}/").context["about"]

    def correct(*rows):
        correct_form(
            response=response,
            data={"CM": list(rows)},
            revision=response.revision,
            reason="Typing error",
            confirmed=True,
            actor=coordinator,
        )

    assert shown(coordinator, name, "answer") == "In the form now: Metformin"
    assert "Metformin" not in shown(monitor, name, "close")
    correct({**second, "CMDOSE": 850}, first)
    assert shown(monitor, dose, "close") == "In the form now: 850"
    correct(first)
    assert shown(monitor, dose, "close") == "This value is no longer in the form."
