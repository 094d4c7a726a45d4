"""A study's data in the standards of regulators and researchers: SDTM, ADaM, OMOP and FHIR."""
