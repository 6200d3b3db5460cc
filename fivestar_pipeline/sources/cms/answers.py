"""What the site has answered so far. Under a deadline it is kept in the store, as the cursor of the next tick."""

import time
from collections.abc import Callable
from typing import Any

from fivestar_pipeline.sources.cms.downloads import DownloadError
from fivestar_pipeline.sources.deadline import OutOfTime, has_deadline
from fivestar_pipeline.sources.memory import recall, remember
from fivestar_pipeline.store.store import Store

_CURSOR = "cursor"
_KEPT_SECONDS = 24 * 3600


class Answers:
    def __init__(self, store: Store) -> None:
        self.store, self.since = store, time.time()
        self._known: dict[str, dict[str, Any]] = {}
        self._has_asked = False

    def resume(self) -> None:
        """Take up the answers of ticks that ran out of time."""
        cursor = recall(self.store, _CURSOR) if has_deadline() else {}
        if 0 <= time.time() - cursor.get("since", 0) < _KEPT_SECONDS:
            self.since, self._known = cursor["since"], cursor["answers"]

    def finish(self) -> None:
        """The next tick asks afresh."""
        if has_deadline():
            remember(self.store, _CURSOR, {})

    def has_failure(self) -> bool:
        return any("failure" in known for known in self._known.values())

    def once(self, question: str, ask: Callable[[], Any]) -> Any:
        """`ask` gives JSON. A failure is an answer too: with the site down, each month would wait for it again."""
        if question not in self._known:
            self._known[question] = self._answer(question, ask)
            self._save(self._known)
        if "failure" in (known := self._known[question]):
            raise DownloadError(*known["failure"])
        return known["answer"]

    def _answer(self, question: str, ask: Callable[[], Any]) -> dict[str, Any]:
        # A question that takes a whole tick counts as failed, or no later one would ever be reached.
        is_first, self._has_asked = not self._has_asked, True
        silence = {
            "failure": [f"Cannot fetch {question}: it took longer than the sensor can wait. Try again later.", True]
        }
        if is_first:
            self._save(self._known | {question: silence})
        try:
            return {"answer": ask()}
        except DownloadError as error:
            return {"failure": [str(error), error.may_pass, error.status]}
        except OutOfTime:
            if is_first:
                return silence
            raise

    def _save(self, answers: dict[str, dict[str, Any]]) -> None:
        if has_deadline():
            remember(self.store, _CURSOR, {"since": self.since, "answers": answers})
