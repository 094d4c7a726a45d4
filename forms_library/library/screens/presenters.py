"""Labels and links for the library's pages."""

from dataclasses import dataclass
from typing import Any

from django.urls import reverse

from accounts.models import User
from forms_library.library.metadata import DOMAINS
from forms_library.library.policy import require_author
from forms_library.library.selectors import history_of
from forms_library.models import Form, FormVersion
from vcflow.common import wording
from vcflow.common.components import Badge, Tone
from vcflow.common.refusals import why_not

Status = FormVersion.Status
_TONES: dict[str, Tone] = {Status.DRAFT: "warn", Status.PUBLISHED: "good", Status.DEPRECATED: "neutral"}


@dataclass(frozen=True)
class Action:
    label: str
    icon: str
    url: str
    opens_dialog: bool = True


def may_author(user: User, form: Form) -> bool:
    return not why_not(require_author, user, form.study)


def home_of(form: Form) -> Action:
    if form.study:
        return Action("Study forms", "chevron-left", reverse("designs:forms", args=[form.study.code]))
    return Action("Form Library", "chevron-left", reverse("library:forms"))


def catalogue_row(form: Any, *, editable: bool) -> dict[str, Any]:
    """`form` comes from `library_forms`."""
    status = (
        Status.PUBLISHED if form.latest_published else Status.DEPRECATED if form.latest_deprecated else None
    )
    badges = [Badge(status.label, _TONES[status])] if status else []
    if form.draft_number:
        badges.append(Badge(f"Draft {form.draft_number}" if status else "Draft", "warn"))
    actions = [
        Action("View", "eye", form.url("form"), opens_dialog=False),
        editable and Action("Clone", "copy", form.url("copy")),
        Action("Export ODM snippet", "download", form.url("snippet"), opens_dialog=False),
        editable and form.latest_published and Action("Deprecate", "archive", form.url("deprecate")),
    ]
    return {
        "form": form,
        "url": form.url("form"),
        "domain": DOMAINS.get(form.domain, ""),
        "latest": f"Version {form.latest_published}" if form.latest_published else "",
        "badges": badges,
        "actions": list(filter(None, actions)),
    }


class FormFrame:
    """What the four tabs share: the heading, the version in view and what can be done with it."""

    def __init__(self, version: FormVersion, user: User, tab: str) -> None:
        self.version, self.form, self.tab = version, version.form, tab
        self.editable = may_author(user, self.form)
        self.history = list(history_of(self.form))
        self.draft = next((found for found in self.history if found.status == Status.DRAFT), None)
        self.home = home_of(self.form)
        self.badge = Badge(f"Version {version.number} · {version.status}", _TONES[version.status])

    @property
    def tabs(self) -> list[tuple[str, str, bool]]:
        urls = {
            "Editor": self.version.url("version"),
            "Metadata": self.form.url("metadata"),
            "Versions": self.form.url("versions"),
            "Compile / Preview": self.version.url("compile"),
        }
        return [(label, url, label == self.tab) for label, url in urls.items()]

    @property
    def main_action(self) -> Action | None:
        if self.draft and self.draft.pk != self.version.pk:
            return Action(
                f"Open draft {self.draft.number}", "pencil", self.draft.url("version"), opens_dialog=False
            )
        return next(iter(self.steps(self.version)), None)

    @property
    def other_actions(self) -> list[Action]:
        main = self.main_action
        return [action for action in self.actions(self.version) if action != main]

    def steps(self, version: FormVersion) -> list[Action]:
        """The ways forward in a version's life, the usual one first."""
        if not self.editable:
            return []
        if version.status == Status.DRAFT:
            return [
                Action("Publish", "badge-check", version.url("publish")),
                Action("Discard draft", "trash", version.url("discard")),
            ]
        steps = (
            [] if self.draft else [Action("Clone as new version", "git-branch-plus", version.url("clone"))]
        )
        if version.status == Status.PUBLISHED:
            steps.append(Action("Deprecate", "archive", version.url("deprecate_version")))
        return steps

    def actions(self, version: FormVersion) -> list[Action]:
        copy = Action(
            "Clone into the library" if self.form.study else "Clone as a separate form",
            "copy",
            version.url("copy_version"),
        )
        snippet = Action("Export ODM snippet", "download", version.url("version_snippet"), opens_dialog=False)
        return [snippet, *([copy] if self.editable else []), *self.steps(version)]

    @property
    def version_rows(self) -> list[dict[str, Any]]:
        return [
            {
                "version": version,
                "url": version.url("version"),
                "badge": Badge(version.get_status_display(), _TONES[version.status]),
                "story": _story(version),
                "changes_url": f"?old={before.number}&new={version.number}#changes" if before else "",
                "actions": self.actions(version),
            }
            for version, before in zip(self.history, [*self.history[1:], None], strict=True)
        ]


def _story(version: Any) -> str:
    if version.published_at:
        parts = [f"Published {wording.day(version.published_at.date())} by {version.published_by.name}"]
    else:
        verb = "Begun" if version.status == Status.DRAFT else "Loaded"
        parts = [f"{verb} {wording.day(version.created_at.date())}"]
    if version.study_count:
        parts.append(f"pinned by {wording.count(version.study_count, 'study', 'studies')}")
    return " · ".join(parts)
