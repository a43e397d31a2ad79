"""Main effects and interactions of a grid."""
