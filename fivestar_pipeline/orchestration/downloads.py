"""How the steps that download are limited and retried."""

from typing import Any

import dagster as dg

DOWNLOAD_POOL = "downloads"

# The downloader gets over a hiccup by itself. These retries, after about 1, 3 and 7 minutes, are for an outage.
DOWNLOAD_OPTIONS: dict[str, Any] = {
    "pool": DOWNLOAD_POOL,
    "retry_policy": dg.RetryPolicy(max_retries=3, delay=60, backoff=dg.Backoff.EXPONENTIAL),
}
