"""Keeps a message that quotes a file from becoming links, pictures or mentions, in Dagster's Markdown and in chat."""

import re

# Their readers share no way to escape markup, so those marks give way to others that look like them.
_LOOK_ALIKES = str.maketrans("<>*_`~[]|\\#/.", "‹›∗ˍʼ∼⟦⟧¦∖♯∕․") | {ord("@"): "(at)"}
_COMMAND = r"`fivestar [\w -]+`"
_MARKUP = re.compile(
    rf"(?P<kept>{_COMMAND})|[<>@*`~\[\]|\\#]|(?<![^\W_])_|_(?![^\W_])|(?<=:)//|(?<=www)\.", re.IGNORECASE
)


def inert(text: str) -> str:
    """On one line. Our commands stay as code, and an underscore inside a name marks nothing."""
    line = "".join(mark if mark.isprintable() else " " for mark in text)
    return _MARKUP.sub(lambda found: found["kept"] or found[0].translate(_LOOK_ALIKES), line)
