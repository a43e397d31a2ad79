"""The command that repeats a result."""

from epoch._result import Result


def commands(result: Result) -> list[tuple[str, str]]:
    return []
