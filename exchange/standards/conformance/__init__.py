"""The checks made of every standard export, and their report."""
