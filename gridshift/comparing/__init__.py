"""Results side by side: the inputs in which they differ, their outcomes, and the job that keeps both."""
