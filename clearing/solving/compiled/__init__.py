"""The tuned path: a compiled simplex on the shift-factor form, and its plain twin in HiGHS."""
