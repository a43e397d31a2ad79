"""Records as HTML: a page that stands alone, and a notebook's display."""
