"""Patients who are still to come: unplanned admissions, and elective cases not yet referred."""
