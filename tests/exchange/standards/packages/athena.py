"""A vocabulary in the layout of Athena's downloads. Its ids, and its codes for diseases, are invented."""

import io
import zipfile

CONCEPTS = [
    (0, "No matching concept", "Metadata", "None", "", "No matching concept"),
    (101, "FEMALE", "Gender", "Gender", "S", "F"),
    (102, "Asian", "Race", "Race", "S", "2"),
    (103, "Not Hispanic or Latino", "Ethnicity", "Ethnicity", "S", "Not Hispanic"),
    (104, "Case Report Form", "Type Concept", "Type Concept", "S", "T1"),
    (105, "Outpatient Visit", "Visit", "Visit", "S", "OP"),
    (201, "Systolic blood pressure", "Measurement", "LOINC", "S", "8480-6"),
    (202, "millimeter mercury column", "Unit", "UCUM", "S", "mm[Hg]"),
    (203, "<", "Meas Value Operator", "SNOMED", "S", "001"),
    (301, "Headache", "Condition", "SNOMED", "S", "002"),
    (302, "Nausea and vomiting", "Condition", "MedDRA", "C", "90000001"),
    (303, "Nausea", "Condition", "SNOMED", "S", "003"),
    (304, "Vomiting", "Condition", "SNOMED", "S", "004"),
    (305, "Fall", "Observation", "SNOMED", "S", "005"),
    (306, "Appendectomy", "Procedure", "SNOMED", "S", "006"),
    (307, '"Dry" eye of Sjögren', "Condition", "SNOMED", "S", "007"),
    (401, "aspirin", "Drug", "RxNorm", "S", "1191"),
]
RELATIONSHIPS = [
    (302, 303, "Maps to", ""),
    (302, 304, "Maps to", ""),
    (302, 301, "Maps to", "D"),
    (302, 305, "Maps to value", ""),
    (303, 303, "Maps to", ""),
    (303, 302, "Mapped from", ""),
]


def _table(header, rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in (header.split(), *rows))


def files(version="v5.0 01-JAN-26"):
    return {
        "CONCEPT.csv": _table(
            "concept_id concept_name domain_id vocabulary_id concept_class_id standard_concept concept_code "
            "valid_start_date valid_end_date invalid_reason",
            [(*row[:4], "Class", *row[4:], 19700101, 20991231, "") for row in CONCEPTS],
        ),
        "CONCEPT_RELATIONSHIP.csv": _table(
            "concept_id_1 concept_id_2 relationship_id valid_start_date valid_end_date invalid_reason",
            [(*row[:3], 19700101, 20991231, row[3]) for row in RELATIONSHIPS],
        ),
        "VOCABULARY.csv": _table(
            "vocabulary_id vocabulary_name vocabulary_reference vocabulary_version vocabulary_concept_id",
            [("None", "OMOP Standardized Vocabularies", "OMOP generated", version, 0)],
        ),
    }


def zipped(contents):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in contents.items():
            archive.writestr(name, text)
    return packed.getvalue()
