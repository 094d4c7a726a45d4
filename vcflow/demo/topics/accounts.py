"""An open invitation, and the account of someone who has left"""

from accounts.actions import add_user
from accounts.administration import disable
from accounts.invitations import invite
from vcflow.demo.staff import Staff

ORDER = 96


def seed(staff: Staff) -> None:
    invite(username="newcomer", full_name="Demo Newcomer", email="newcomer@demo.invalid", actor=staff.admin)
    leaver = add_user(
        username="leaver", full_name="Demo Leaver", email="leaver@demo.invalid", actor=staff.admin
    )
    disable(user=leaver, reason="Left the unit before the study began.", actor=staff.admin)
