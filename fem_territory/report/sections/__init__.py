"""The sections of the report. `page.py` gives their order."""
