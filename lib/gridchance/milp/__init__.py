"""Mixed-integer linear programs: one builder, and one way to HiGHS and MOSEK."""
