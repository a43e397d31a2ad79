"""Model classes as machine code, through Numba, which is imported only when one is compiled."""
