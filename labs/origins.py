"""The specimen and body site of a result: two eyes, or blood and urine, are two series of one test. Pure."""

import re
from typing import NamedTuple

BLOOD = re.compile(r"blood|blut|serum|plasma|\b(?:ser|plas|bld[acv]?|wb)\b", re.IGNORECASE)


class Origin(NamedTuple):
    specimen: str = ""
    body_site: str = ""

    def __str__(self) -> str:
        return ", ".join(filter(None, self))

    def beside(self, test_name: str) -> "Origin":
        """What the test's name leaves unsaid. A result is taken to be of blood unless it says otherwise."""
        if not any(self):
            return self
        specimen = "" if BLOOD.search(self.specimen) else self.specimen
        said = re.findall(r"\w+", test_name.casefold())
        return Origin(*("" if part.casefold() in said else part for part in (specimen, self.body_site)))

    def after(self, test_name: str) -> str:
        """The test's name, made whole."""
        unsaid = str(self.beside(test_name))
        return f"{test_name} ({unsaid})" if unsaid else test_name

    def is_other_site_than(self, other: "Origin") -> bool:
        sites = {self.body_site.casefold(), other.body_site.casefold()}
        return len(sites) == 2 and "" not in sites
