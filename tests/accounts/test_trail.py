from accounts import administration, resets
from accounts.trail import DESCRIBERS
from audit.lines import Reader, describe_entries
from audit.models import Entry
from tests.accounts.test_resets import reset


def values(subject):
    lines = describe_entries(Entry.objects.filter(subject=subject), Reader(), DESCRIBERS)
    return [(change.label, change.old, change.new) for line in lines for change in line.changes]


def test_the_trail_shows_who_became_an_administrator(admin, person):
    administration.edit(
        user=person,
        full_name=person.name,
        email=person.email,
        administrator=True,
        reason="Deputy.",
        actor=admin,
    )
    shown = values("accounts_user")
    assert shown[0] == ("Administrator", "No", "Yes")
    assert [label for label, _, _ in shown if label.endswith("status")] == []


def test_the_trail_shows_who_had_a_hand_in_a_reset(admin, person, operator):
    reset(person, admin)
    resets.confirm_by_operator(user=person, reason="She typed it beside me.", actor=operator)
    hands = {("Allowed by", "", admin.name), ("Confirmed by", "", operator.name)}
    assert hands <= set(values("accounts_passwordreset"))
