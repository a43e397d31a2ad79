"""What came out of an experiment, and how its runs become numbers."""
