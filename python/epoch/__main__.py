"""`python -m epoch`, and the command `epoch`."""

import gc


def run() -> None:
    # Imports make many objects and no garbage, and the usual thresholds sweep them again and again.
    gc.set_threshold(200_000)
    from epoch._cli import main

    main()


if __name__ == "__main__":
    run()
