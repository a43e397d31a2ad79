"""A record as text, as a figure or as a page."""
