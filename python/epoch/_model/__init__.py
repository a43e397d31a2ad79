"""What any model is: its parameters, its back end and its name."""
