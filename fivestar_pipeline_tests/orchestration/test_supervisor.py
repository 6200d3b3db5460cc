"""The supervisor, on small processes of the test's own, and the configuration of an older instance."""

import signal
import subprocess
import sys
import tarfile

import pytest
import yaml

from fivestar_pipeline.orchestration.instance import instance_home
from fivestar_pipeline.settings import Settings
from fivestar_pipeline_tests.store.test_released import RELEASED

SUPERVISOR = """
import os, sys
from fivestar_pipeline.orchestration.supervisor import Service, supervise
supervise([Service(f"service {at}", ["sh", "-c", each]) for at, each in enumerate(sys.argv[1:])], os.environ)
"""
WITH_A_CHILD = "sleep 60 & echo up; wait"


def start(*scripts):
    command = [sys.executable, "-c", SUPERVISOR, *scripts]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@pytest.mark.parametrize(("sent", "code"), [(signal.SIGINT, 0), (signal.SIGTERM, 0), (signal.SIGKILL, -9)])
def test_a_signal_leaves_no_process(sent, code):
    with start(WITH_A_CHILD) as process:
        assert process.stdout.readline() == "up\n"
        process.send_signal(sent)
        # The pipe ends only when every process that holds it has.
        process.communicate(timeout=15)
    assert process.returncode == code


@pytest.mark.parametrize(("ending", "said"), [("exit 0", "ended with status 0"), ("kill -9 $$", "killed by signal 9")])
def test_one_that_ends_stops_the_rest_and_is_an_error(ending, said):
    with start(WITH_A_CHILD, ending) as process:
        _, errors = process.communicate(timeout=15)
    assert process.returncode == 1 and "service 1" in errors and said in errors


def test_a_configuration_that_a_release_copied_is_replaced_unless_it_was_edited(data_dir):
    settings = Settings({"DATA_DIR": str(data_dir)})
    packaged = (config := instance_home(settings) / "dagster.yaml").read_text()
    assert yaml.safe_load(packaged)["retention"]["sensor"]["purge_after_days"]["failure"] == 30
    with tarfile.open(RELEASED / "format_1_by_0.2.0.tar.xz") as store:
        copied = store.extractfile("./dagster/dagster.yaml").read().decode()
    assert "python_logs" in packaged and "python_logs" not in copied
    for before, after in ((copied, packaged), (f"# Mine.\n{copied}",) * 2):
        config.write_text(before)
        instance_home(settings)
        assert config.read_text() == after
