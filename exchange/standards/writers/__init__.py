"""The file formats of a CDISC package."""
