"""The extras are imported only inside fixtures, so that the tests can be collected without them."""

import io
import os
import threading
import uuid
from dataclasses import dataclass
from typing import Any

import polars as pl
import pytest

from fivestar_pipeline_tests.cluster.s3_stand_in import S3StandIn


@dataclass
class Objects:
    """The store's prefix, as another program sees it."""

    client: Any
    bucket: str
    prefix = "team/ratings"

    @property
    def url(self):
        return f"s3://{self.bucket}/{self.prefix}"

    def under(self, start):
        pages = self.client.get_paginator("list_objects_v2").paginate(Bucket=self.bucket, Prefix=self._at(start)["Key"])
        return [each["Key"].removeprefix(f"{self.prefix}/") for page in pages for each in page.get("Contents", ())]

    def read(self, key):
        return self.client.get_object(**self._at(key))["Body"].read()

    def write(self, key, content):
        self.client.put_object(**self._at(key), Body=content)

    def delete(self, key):
        self.client.delete_object(**self._at(key))

    def globbed(self, month):
        start = f"monthly/month={month}/"
        tables = [key for key in self.under(start) if key.endswith(".parquet")]
        return {
            key[len(start) : -len(".parquet")]: pl.read_parquet(io.BytesIO(self.read(key))).rows() for key in tables
        }

    def _at(self, key):
        return {"Bucket": self.bucket, "Key": f"{self.prefix}/{key}"}


@pytest.fixture(scope="session")
def s3_server():
    stand_in = S3StandIn()
    threading.Thread(target=stand_in.server.serve_forever, daemon=True).start()
    yield stand_in
    stand_in.server.shutdown()


@pytest.fixture
def s3(s3_server, monkeypatch):
    """No client, here or in a child process, may find real credentials or any other address."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in {
        "AWS_ENDPOINT_URL": s3_server.url,
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "not-a-secret",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "no_proxy": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, value)
    s3_server.reset()
    return s3_server


@pytest.fixture
def objects(s3, monkeypatch):
    """An empty bucket, which FIVESTAR_STORE_URL names."""
    import boto3

    made = Objects(boto3.session.Session().client("s3"), f"store-{uuid.uuid4().hex[:8]}")
    made.client.create_bucket(Bucket=made.bucket)
    monkeypatch.setenv("FIVESTAR_STORE_URL", made.url)
    return made
