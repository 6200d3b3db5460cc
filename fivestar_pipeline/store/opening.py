"""Opens the store that the settings name."""

import re
from functools import partial

from fivestar_pipeline.errors import StoreError
from fivestar_pipeline.settings import CMS, SAMPLE, Settings
from fivestar_pipeline.store.files import Files, LocalFiles
from fivestar_pipeline.store.store import Store

_LEASE_SECONDS = 60
_TO_REAL = "FIVESTAR_SOURCE=sample chooses the sample's own store: unset it to use the other."
_TO_SAMPLE = "That is the fictional sample. To use it, set FIVESTAR_SOURCE=sample."


def open_store(settings: Settings) -> Store:
    scratch = settings.store_dir / ".scratch"
    source, way = (CMS, _TO_REAL) if settings.sources == [SAMPLE] else (SAMPLE, _TO_SAMPLE)
    other = partial(open_store, settings.with_values(SOURCE=source)), way
    if not (url := settings.text("STORE_URL")):
        return Store(LocalFiles(settings.store_dir), scratch, other)
    try:
        return Store(_s3_files(url, settings), scratch, other)
    except OSError as error:
        raise StoreError(
            f"Cannot open the store at {url}: {error}. Check FIVESTAR_STORE_URL and the AWS_* variables."
        ) from error


def _s3_files(url: str, settings: Settings) -> Files:
    if not (parts := re.fullmatch(r"s3://([\w.-]+)(/.*)?", url)):
        raise StoreError("FIVESTAR_STORE_URL must look like s3://bucket/prefix. For a folder, use FIVESTAR_DATA_DIR.")
    if not (lease_seconds := settings.number("LEASE_SECONDS", _LEASE_SECONDS)) >= 1:
        raise StoreError("FIVESTAR_LEASE_SECONDS must be 1 or more.")
    try:
        from fivestar_pipeline.store.bucket import Bucket
        from fivestar_pipeline.store.s3 import S3Files
    except ModuleNotFoundError as error:
        raise StoreError("FIVESTAR_STORE_URL needs the `cluster` extra of fivestar-pipeline. Install it.") from error
    # As on a disk, the sample has a store of its own inside the other.
    folders = [*(parts[2] or "").split("/"), SAMPLE if settings.sources == [SAMPLE] else ""]
    return S3Files(Bucket(parts[1], "/".join(filter(None, folders))), settings.store_dir / ".cache", lease_seconds)
