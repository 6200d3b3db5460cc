"""Tells the operator's webhook, if there is one, that something is red."""

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.settings import Settings

_TIMEOUT_SECONDS = 10


def notify(settings: Settings, event: str, text: str, partition: str | None = None, run_id: str | None = None) -> None:
    """Raises when the message was not taken. The address is a secret, so no error repeats it."""
    if not (url := settings.text("WEBHOOK_URL")):
        return
    import requests

    message = {"event": event, "text": f"fivestar: {text}", "partition": partition, "run_id": run_id}
    try:
        response = requests.post(url, json=message, timeout=_TIMEOUT_SECONDS, allow_redirects=False)
        cause = "" if 200 <= response.status_code < 300 else f"HTTP {response.status_code}"
    except (requests.RequestException, ValueError) as error:
        cause = type(error).__name__
    if cause:
        raise FivestarError(f"FIVESTAR_WEBHOOK_URL did not take a message ({cause}). It will be sent again.")
