"""Impulse responses: shocked runs less the same runs without the shock."""
