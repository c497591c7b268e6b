"""Running a step over time, in whichever form suits it."""
