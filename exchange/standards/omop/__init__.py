"""A study in the OMOP Common Data Model 5.4, with concepts from the user's own vocabulary."""
