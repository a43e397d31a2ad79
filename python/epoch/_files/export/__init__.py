"""Tables for other programs, in the format that a file's name ends in."""
