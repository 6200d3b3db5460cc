"""The errors that a user can act on. The command line prints them without a traceback."""


class FivestarError(Exception):
    """Base of every error whose message is written for the user."""


class InputError(FivestarError):
    """A source file cannot be used. `table` names the declaration it was read as, when that is known."""

    def __init__(self, message: str, table: str | None = None) -> None:
        super().__init__(message)
        self.table = table


class RuleError(FivestarError):
    """A rule file is invalid."""


class StoreError(FivestarError):
    """The store cannot be read or written, or does not hold what was asked for."""
