"""Which parameters move an output."""
