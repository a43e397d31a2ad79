"""Running experiments and reading their results, as users call them."""
