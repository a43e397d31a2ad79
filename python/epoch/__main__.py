"""`python -m epoch`."""

from epoch._cli import main

if __name__ == "__main__":
    main()
