"""The one way to run a model, here or on a cluster."""
