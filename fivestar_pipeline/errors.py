"""The errors that a user can act on. The command line prints them without a traceback."""

import re


class FivestarError(Exception):
    """Base of every error whose message is written for the user."""


class InputError(FivestarError):
    """A source file cannot be used. `table` names the declaration it was read as, when that is known."""

    def __init__(self, message: str, table: str | None = None) -> None:
        super().__init__(message)
        self.table = table


class TableError(InputError):
    """A table that we made is not as it is declared."""


class RuleError(FivestarError):
    """A rule file is invalid."""


class StoreError(FivestarError):
    """The store cannot be read or written, or does not hold what was asked for."""


class ManifestError(StoreError, KeyError):
    """A manifest lacks an entry. Where an earlier release may not have written it, it is caught as a `KeyError`."""

    def __init__(self, key: str, entry: str) -> None:
        super().__init__(key, entry)
        self.key, self.entry = key, entry

    def __str__(self) -> str:
        return f"The manifest of {self.key} is damaged: it has no {self.entry!r}. Run `fivestar verify`."


def way_out(error: BaseException | str) -> str:
    """What to do about a full disk, as a sentence to add. Some libraries give only the system's words for it."""
    is_full = re.search("No space left|quota exceeded|File too large|disk is full", str(error), re.IGNORECASE)
    return " Free some space on the disk, and run the command again." if is_full else ""
