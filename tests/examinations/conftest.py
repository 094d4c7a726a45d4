import pytest

from accounts.actors import operator_actor
from designs.loading import load_study
from designs.study_file import read_study_file
from participants.enrolment import enrol
from studies.roles import Role
from tests.studies import days_ago
from vcflow.demo.staff import EXAMPLES


@pytest.fixture
def lens(db):
    design = read_study_file(EXAMPLES / "LENS-001" / "study.json")[0]
    # These tests are about the eight examinations.
    design["events"][0]["forms"].remove({"form": "demographics", "required": False})
    return load_study(study=design, actor=operator_actor()).study


@pytest.fixture
def optometrist(make_user, lens):
    return make_user("optometrist", Role.COORDINATOR, lens)


@pytest.fixture
def wearer(lens, optometrist):
    """Enrolled a week ago at the German site."""
    site = lens.sites.get(code="202")
    return enrol(site=site, enrolled_on=days_ago(site, 7), actor=optometrist)
