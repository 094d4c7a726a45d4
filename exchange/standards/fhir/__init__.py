"""A study as a FHIR R4 bundle."""
