"""The book's machinery: what a chapter calls, and the commands that build and check it."""

from typing import Any

__all__ = ["Lesson"]


def __getattr__(name: str) -> Any:
    # On demand, so that the command line starts without Matplotlib and IPython.
    if name == "Lesson":
        from emlib.book.lesson import Lesson

        return Lesson
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
