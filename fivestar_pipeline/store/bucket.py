"""The objects under one prefix of an S3 bucket. Every failure is an OSError, as a disk's would be."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from shutil import copyfileobj
from typing import IO

import boto3
from boto3.exceptions import Boto3Error
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

_ABSENT = ("NoSuchKey", "404")
_OUTRUN = ("PreconditionFailed", "ConditionalRequestConflict")


class Outrun(OSError):
    """A conditional write found that someone else had written first."""


class Bucket:
    """Credentials, region and endpoint come from where every AWS tool finds them."""

    def __init__(self, name: str, prefix: str) -> None:
        self.name = name
        self.prefix = f"{prefix}/" if prefix else ""
        self.url = f"s3://{name}/{prefix}".rstrip("/")
        with self._errors(""):
            try:
                config = Config(retries={"mode": "standard"}, connect_timeout=10)
                self._client = boto3.session.Session().client("s3", config=config)
            except ValueError as error:
                raise OSError(str(error)) from error

    def get(self, key: str) -> tuple[bytes, str]:
        """The content and its ETag."""
        with self._errors(key):
            found = self._client.get_object(**self._at(key))
            return found["Body"].read(), found["ETag"]

    def download(self, key: str, file: IO[bytes]) -> None:
        with self._errors(key):
            copyfileobj(self._client.get_object(**self._at(key))["Body"], file)

    def etag(self, key: str) -> str | None:
        try:
            with self._errors(key):
                return self._client.head_object(**self._at(key))["ETag"]
        except FileNotFoundError:
            return None

    def put(self, key: str, content: bytes, **condition: str) -> str:
        with self._errors(key):
            return self._client.put_object(**self._at(key), Body=content, **condition)["ETag"]

    def swap(self, key: str, content: bytes, etag: str | None) -> str:
        """Write only over the object with this ETag or, given None, only where there is none. Else raises Outrun."""
        try:
            return self.put(key, content, **({"IfMatch": etag} if etag else {"IfNoneMatch": "*"}))
        except FileNotFoundError as error:
            raise Outrun(f"{self.url}/{key} was removed") from error
        except Outrun:
            # When an answer is lost the client sends the write again, and is then outrun by itself.
            if self.etag(key) and (found := self.get(key))[0] == content:
                return found[1]
            raise

    def upload(self, key: str, path: Path) -> None:
        with self._errors(key):
            self._client.upload_file(str(path), **self._at(key))

    def copy(self, key: str, new_key: str) -> str:
        """Within the server. Returns the copy's ETag."""
        with self._errors(key):
            return self._client.copy_object(CopySource=self._at(key), **self._at(new_key))["CopyObjectResult"]["ETag"]

    def delete(self, key: str) -> None:
        with self._errors(key):
            self._client.delete_object(**self._at(key))

    def listing(self, folder: str) -> dict[str, str | None]:
        """Each name directly in a folder, with its ETag; None for a folder."""
        start = f"{self.prefix}{folder}/"
        found: dict[str, str | None] = {}
        with self._errors(folder):
            pages = self._client.get_paginator("list_objects_v2")
            for page in pages.paginate(Bucket=self.name, Prefix=start, Delimiter="/"):
                found |= {each["Prefix"][len(start) : -1]: None for each in page.get("CommonPrefixes", ())}
                found |= {each["Key"][len(start) :]: each["ETag"] for each in page.get("Contents", ())}
        # A storage console marks a folder with an empty object of the folder's own name.
        found.pop("", None)
        return found

    def _at(self, key: str) -> dict[str, str]:
        return {"Bucket": self.name, "Key": self.prefix + key}

    @contextmanager
    def _errors(self, key: str) -> Iterator[None]:
        try:
            yield
        except ClientError as error:
            fault = error.response.get("Error", {})
            code = fault.get("Code", "")
            kind = FileNotFoundError if code in _ABSENT else Outrun if code in _OUTRUN else OSError
            raise kind(f"{fault.get('Message', '').rstrip('.')} ({code} for {self.url}/{key})") from error
        except (BotoCoreError, Boto3Error) as error:
            raise OSError(str(error).rstrip(".")) from error
