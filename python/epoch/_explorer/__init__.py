"""`epoch explore`: a page on which a model answers to sliders."""
