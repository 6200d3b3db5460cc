"""Starts the real web server and daemon, and talks to them as the UI's pages do."""

import os
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import requests

LOCATION = "fivestar_pipeline.definitions"
REPOSITORY = {"repositoryLocationName": LOCATION, "repositoryName": "__repository__"}
_PATIENCE_SECONDS = 600


@dataclass
class Deployment:
    url: str
    process: subprocess.Popen
    log: Path

    def ask(self, query, **variables):
        answer = requests.post(f"{self.url}/graphql", json={"query": query, "variables": variables}, timeout=60).json()
        assert "errors" not in answer, answer
        (value,) = answer["data"].values()
        return value

    def wait_for(self, what, condition):
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while time.monotonic() < deadline and self.process.poll() is None:
            with suppress(requests.ConnectionError):
                if result := condition():
                    return result
            time.sleep(1)
        raise AssertionError(f"Gave up waiting for {what}. The log ends:\n{self.log.read_text()[-4000:]}")

    def locations(self):
        """Each code location's name, and whether it loaded."""
        fields = "locationEntries { name locationOrLoadError { __typename } }"
        entries = self.ask(f"{{ workspaceOrError {{ ... on Workspace {{ {fields} }} }} }}")["locationEntries"]
        return {e["name"]: e["locationOrLoadError"]["__typename"] for e in entries if e["locationOrLoadError"]}

    def runs(self):
        """(partition, status) of each run, oldest first."""
        found = self.ask("{ runsOrError { ... on Runs { results { status tags { key value } } } } }")["results"]
        tags = [{tag["key"]: tag["value"] for tag in run["tags"]} for run in found]
        return [(each.get("dagster/partition"), run["status"]) for each, run in zip(tags, found, strict=True)][::-1]

    def run_id(self, partition):
        tags = [{"key": "dagster/partition", "value": partition}]
        query = "query($filter: RunsFilter) { runsOrError(filter: $filter) { ... on Runs { results { runId } } } }"
        return self.ask(query, filter={"tags": tags})["results"][-1]["runId"]

    def statuses(self, asset, partitions):
        """MISSING, FRESH, or STALE, which the pages call Unsynced."""
        query = """query($key: AssetKeyInput!, $partitions: [String!]) { assetNodeOrError(assetKey: $key) {
            ... on AssetNode { staleStatusByPartition(partitions: $partitions) } } }"""
        found = self.ask(query, key={"path": [asset]}, partitions=partitions)["staleStatusByPartition"]
        return dict(zip(partitions, found, strict=True))

    def last_tick(self, sensor):
        query = """query($selector: SensorSelector!) { sensorOrError(sensorSelector: $selector) {
            ... on Sensor { sensorState { ticks(limit: 1, statuses: [SKIPPED, FAILURE]) { skipReason } } } } }"""
        ticks = self.ask(query, selector={**REPOSITORY, "sensorName": sensor})["sensorState"]["ticks"]
        return (ticks[0]["skipReason"] or "") if ticks else ""

    def failed(self, asset):
        """How many of its partitions are red."""
        query = """query($key: AssetKeyInput!) { assetNodeOrError(assetKey: $key) {
            ... on AssetNode { partitionStats { numFailed } } } }"""
        return self.ask(query, key={"path": [asset]})["partitionStats"]["numFailed"]

    def stop_sensor(self, name):
        query = (
            "query($selector: SensorSelector!) { sensorOrError(sensorSelector: $selector) { ... on Sensor { id } } }"
        )
        found = self.ask(query, selector={**REPOSITORY, "sensorName": name})
        self.ask("mutation($id: String) { stopSensor(id: $id) { __typename } }", id=found["id"])

    def fire(self, schedule):
        """Evaluates its next tick in the code server and launches the runs, as the UI's preview does."""
        selector = {**REPOSITORY, "scheduleName": schedule}
        query = """query($selector: ScheduleSelector!) { scheduleOrError(scheduleSelector: $selector) {
            ... on Schedule { pipelineName futureTicks(limit: 1) { results { timestamp } } } } }"""
        found = self.ask(query, selector=selector)
        mutation = """mutation($selector: ScheduleSelector!, $at: Float) {
            scheduleDryRun(selectorData: $selector, timestamp: $at) { ... on DryRunInstigationTick {
            evaluationResult { skipReason runRequests { runConfigYaml tags { key value } } } } } }"""
        tick = self.ask(mutation, selector=selector, at=found["futureTicks"]["results"][0]["timestamp"])
        assert tick["evaluationResult"]["runRequests"], tick
        for request in tick["evaluationResult"]["runRequests"]:
            job = {**REPOSITORY, "jobName": found["pipelineName"]}
            run = {
                "selector": job,
                "runConfigData": request["runConfigYaml"],
                "executionMetadata": {"tags": request["tags"]},
            }
            launched = self.ask(
                "mutation($run: ExecutionParams!) { launchRun(executionParams: $run) { __typename } }", run=run
            )
            assert launched["__typename"] == "LaunchRunSuccess", launched

    def launch_backfill(self, job, partitions):
        """An asset backfill of a job's assets, which is what Materialize sends for several partitions."""
        query = "query($job: PipelineSelector) { assetNodes(pipeline: $job) { assetKey { path } } }"
        assets = [node["assetKey"] for node in self.ask(query, job={**REPOSITORY, "pipelineName": job})]
        mutation = """mutation($params: LaunchBackfillParams!) { launchPartitionBackfill(backfillParams: $params) {
            ... on LaunchBackfillSuccess { backfillId } ... on Error { message } } }"""
        launched = self.ask(mutation, params={"assetSelection": assets, "partitionNames": partitions})
        assert "backfillId" in launched, launched
        return launched["backfillId"]

    def backfill_ending(self, backfill_id):
        query = """query($id: String!) { partitionBackfillOrError(backfillId: $id) {
            ... on PartitionBackfill { status } } }"""
        status = self.ask(query, id=backfill_id)["status"]
        return None if status == "REQUESTED" else status


@contextmanager
def deployed(command, log, environment, cwd=None):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with log.open("w") as output:
        process = subprocess.Popen(
            [*map(str, command), "--port", str(port)],
            env={**os.environ, **environment},
            cwd=cwd,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    try:
        deployment = Deployment(f"http://127.0.0.1:{port}", process, log)
        deployment.wait_for("the definitions", deployment.locations)
        yield deployment
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(60)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
