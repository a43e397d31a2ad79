"""Statistics that know nothing of models: arrays in, numbers out."""
