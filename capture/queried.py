"""The value that a query is about, for whoever answers or closes it."""

from accounts.models import User
from capture.models import FormResponse
from capture.sheets import cells_of, sheet_of
from participants.permissions import VIEW_IDENTIFYING
from queries.models import Query
from studies.access import access_of


def value_now(query: Query, user: User) -> str:
    if not query.path:
        return ""
    response = FormResponse.objects.filter(visit=query.visit_id, key=query.form).first()
    if response is None or response.is_not_done:
        return "The form now holds no values."
    sees_identifying = access_of(user).allows(VIEW_IDENTIFYING, query.participant.site)
    cells = cells_of(sheet_of(response, sees_identifying=sees_identifying))
    cell = next((cell for cell in cells if cell.path == query.path), None)
    return f"In the form now: {cell.text}" if cell else "This value is no longer in the form."
