"""What an app lists in its `operations_tabs.TABS` to add a tab to Users & Roles, Settings or Help.

The tab's view is the app's own, and checks the permission itself. Its template extends `team/users_and_roles.html`,
`team/settings.html` or `team/help.html`, and fills the block `tab`. A write that names the zone `tab` reloads it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

Page = Literal["Users & Roles", "Settings", "Help"]


@dataclass(frozen=True)
class Tab:
    page: Page
    label: str
    route: str
    """The tab shows as current under every route whose name begins with this one."""
    order: int
    is_offered: Callable[[Any, Any], bool]
    """Given the user and the current study. It makes no query."""
    in_study: bool = False
    """Whether the route takes the current study's code. If not, the study may be None."""
