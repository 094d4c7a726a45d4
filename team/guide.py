"""The manual in docs/, as the user guide."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from django.conf import settings
from django.urls import reverse
from django.utils.safestring import SafeString
from markdown_it import MarkdownIt
from markdown_it.token import Token

# The order of the contents. A page that is not named here comes under the last heading.
ROLES = (
    "coordinator",
    "investigator",
    "monitor",
    "data-manager",
    "safety-reviewer",
    "builder",
    "administrator",
)
PARTS = {
    "Start here": tuple(f"guide-{role}" for role in ROLES),
    "Running a trial": (
        *("participant-view", "examinations", "consent", "randomisation", "labs", "lab-deliveries"),
        *("register", "portal", "assessments", "safety", "data-review"),
    ),
    "People and oversight": ("accounts", "users-and-roles", "settings", "help", "audit-trail", "part-11"),
    "Building a study": ("study-setup", "form-library", "assessments-designer", "mappings"),
    "Data in and out": ("imports", "exports", "odm", "submission", "sdtm", "adam", "omop", "fhir", "api"),
    "Reference and administration": (),
}
_PAGE_LINK = re.compile(r"(?P<name>[\w-]+)\.md(?P<anchor>#.*)?")
# Raw HTML stays text, so that the pages need no further cleaning.
_markdown = MarkdownIt("commonmark", {"html": False}).enable("table")


@dataclass
class Section:
    title: str
    anchor: str
    level: int
    text: str = ""


@dataclass(frozen=True)
class GuidePage:
    name: str
    html: SafeString
    sections: list[Section]

    @property
    def title(self) -> str:
        return self.sections[0].title

    @property
    def url(self) -> str:
        return reverse("team:guide_page", args=[self.name])

    @property
    def outline(self) -> list[Section]:
        return [section for section in self.sections if section.level == 2]


@dataclass(frozen=True)
class Match:
    page: GuidePage
    section: Section
    excerpt: str


def folder() -> Path:
    return settings.ASSETS / "docs"


@cache
def pictures() -> dict[str, Path]:
    return {
        path.name: path for path in (folder() / "images").glob("*") if path.suffix in {".png", ".jpg", ".svg"}
    }


@cache
def pages() -> dict[str, GuidePage]:
    sources = {path.stem: path.read_text(encoding="utf-8") for path in sorted(folder().glob("*.md"))}
    return {name: _page(name, text, set(sources)) for name, text in sources.items()}


def contents() -> dict[str, list[GuidePage]]:
    parts = {title: [pages()[name] for name in names if name in pages()] for title, names in PARTS.items()}
    placed = {name for names in PARTS.values() for name in names}
    parts[list(PARTS)[-1]] += [page for name, page in pages().items() if name not in placed]
    return {title: own for title, own in parts.items() if own}


def search(query: str) -> list[Match]:
    """The sections that hold every word, those that have one in their heading first."""
    words, found = query.lower().split(), []
    for page in pages().values():
        for section in page.sections:
            title, text = section.title.lower(), section.text.lower()
            if words and all(word in title or word in text for word in words):
                start = text.rfind(" ", 0, max(text.find(words[0]) - 60, 0)) + 1
                excerpt = ("… " if start else "") + section.text[start:]
                rank = (-sum(word in title for word in words), -sum(map(text.count, words)))
                found.append((rank, Match(page, section, excerpt)))
    return [match for _, match in sorted(found, key=lambda pair: pair[0])]


def _page(name: str, source: str, names: set[str]) -> GuidePage:
    tokens = _markdown.parse(source)
    sections: list[Section] = []
    anchors: Counter[str] = Counter()
    for token, before in zip(tokens, [None, *tokens], strict=False):
        if before and before.type == "heading_open":
            # As GitHub makes them, so that the manual's links work in both places.
            anchor = re.sub(r"[^\w\- ]", "", _words(token).lower()).replace(" ", "-")
            unique = f"{anchor}-{anchors[anchor]}" if anchors[anchor] else anchor
            anchors[anchor] += 1
            sections.append(Section(_words(token), unique, int(before.tag[1])))
            before.attrSet("id", unique)
        elif sections and token.content:
            sections[-1].text += f"{_words(token)} "
        _adapt(token, names)
    html = _markdown.renderer.render(tokens, _markdown.options, {})
    for plain, framed in (
        ("<table>", '<div class="table-scroll" tabindex="0"><table class="table table--top">'),
        ("</table>", "</table></div>"),
        ("<pre>", '<pre tabindex="0">'),
    ):
        html = html.replace(plain, framed)
    return GuidePage(name, SafeString(html), sections or [Section(name, "", 1)])


def _words(token: Token) -> str:
    if token.children is None:
        return " ".join(token.content.split())
    return "".join(" " if child.type == "softbreak" else child.content for child in token.children)


def _adapt(token: Token, names: set[str]) -> None:
    # A column's alignment comes as a style attribute, which the Content Security Policy forbids.
    if token.attrs.pop("style", "") == "text-align:right":
        token.attrSet("class", "number")
    for child in token.children or ():
        if child.type == "image":
            child.attrSet("src", reverse("team:guide_picture", args=[Path(str(child.attrs["src"])).name]))
        elif child.type == "link_open":
            target = str(child.attrs["href"])
            if (link := _PAGE_LINK.fullmatch(target)) and link["name"] in names:
                child.attrSet(
                    "href", reverse("team:guide_page", args=[link["name"]]) + (link["anchor"] or "")
                )
            elif not target.startswith(("#", "https://", "http://")):
                # It names a file of the source code, which the product does not serve.
                del child.attrs["href"]
