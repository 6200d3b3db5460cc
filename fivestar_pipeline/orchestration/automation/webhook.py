"""Tells the operator's webhook, if there is one, that something is red or that a fit was adopted."""

import logging
from http import HTTPStatus

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.orchestration.inert import inert
from fivestar_pipeline.settings import Settings

_TIMEOUT_SECONDS = 10
_MAY_PASS = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_EARLY, HTTPStatus.TOO_MANY_REQUESTS)


def notify(
    settings: Settings, event: str, text: str, partition: str | None = None, run_id: str | None = None
) -> str | None:
    """Raises when the message may be taken later. When it is refused for good, that is logged and returned."""
    if not settings.text("WEBHOOK_URL"):
        return None
    status = post(settings, event, inert(text), partition, run_id=run_id)
    if status < HTTPStatus.MULTIPLE_CHOICES:
        return None
    refusal = f"FIVESTAR_WEBHOOK_URL refused a message (HTTP {status}), which is not sent again: {text}"
    logging.getLogger("dagster").warning(refusal)
    return refusal


def post(settings: Settings, event: str, text: str, partition: str | None, **more: object) -> int:
    """The HTTP status, unless the message may be taken later. The address is a secret, so no error repeats it."""
    import requests

    url = settings.text("WEBHOOK_URL")
    message = {"event": event, "text": f"fivestar: {text}", "partition": partition, "run_id": None, **more}
    try:
        status = requests.post(url, json=message, timeout=_TIMEOUT_SECONDS, allow_redirects=False).status_code
    except (requests.RequestException, ValueError) as error:
        raise _not_taken(type(error).__name__) from None
    if status >= HTTPStatus.INTERNAL_SERVER_ERROR or status in _MAY_PASS:
        raise _not_taken(f"HTTP {status}")
    return status


def _not_taken(cause: str) -> FivestarError:
    return FivestarError(f"FIVESTAR_WEBHOOK_URL did not take a message ({cause}). It will be sent again.")
