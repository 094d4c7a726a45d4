"""The specimen and body site of a result, which are kept as the first lines of its comment. Pure."""

import re
from typing import NamedTuple

NOTE = re.compile(r"(?:Specimen: (.+)\n?)?(?:Body site: (.+))?")
BLOOD = re.compile(r"blood|blut|serum|plasma|\b(?:ser|plas|bld|wb)\b", re.IGNORECASE)


class Origin(NamedTuple):
    specimen: str = ""
    body_site: str = ""

    @property
    def note(self) -> str:
        lines = {"Specimen": self.specimen, "Body site": self.body_site}
        return "\n".join(f"{label}: {text}" for label, text in lines.items() if text)

    def beside(self, test_name: str) -> str:
        """What the test's name leaves unsaid. A result is taken to be of blood unless it says otherwise."""
        specimen = "" if BLOOD.search(self.specimen) else self.specimen
        said = test_name.casefold().split()
        return ", ".join(part for part in (specimen, self.body_site) if part and part.casefold() not in said)

    def is_other_site_than(self, other: "Origin") -> bool:
        sites = {self.body_site.casefold(), other.body_site.casefold()}
        return len(sites) == 2 and "" not in sites


def origin_in(comment: str, reference: str) -> Origin:
    """A stated specimen is in the reference too, which a laboratory's remark “Specimen: clotted” is not."""
    found = NOTE.match(comment)
    specimen, body_site = found.groups("") if found else ("", "")
    return Origin(specimen if specimen in reference else "", body_site)
