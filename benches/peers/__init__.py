"""The same models as a competent user would write them without epoch."""
