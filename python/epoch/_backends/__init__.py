"""What computes a model's runs."""
