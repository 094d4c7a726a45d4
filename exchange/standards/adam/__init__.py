"""ADaM datasets, derived from a participant's SDTM rows."""
