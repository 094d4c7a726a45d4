from designs.permissions import VIEW_DESIGN
from studies.permissions import DESIGN_STUDY
from studies.sidebar import Entry

STANDARDS = tuple(f"designs:{start}" for start in ("checks", "derivations", "mapping", "code_list", "units"))
STANDARDS += ("exchange:mapping",)
ENTRIES = [
    Entry("Study Design", "drafting-compass", "designs:study", VIEW_DESIGN, covers=("designs:",)),
    Entry("Data Standards", "ruler", "designs:checks", VIEW_DESIGN, covers=STANDARDS),
    Entry("Studies", "folders", "designs:studies", DESIGN_STUDY, in_study=False),
]
