import shutil
import socket
from contextlib import ExitStack
from email import message_from_bytes, policy

import pytest
from aiosmtpd.controller import Controller

from ..stand_in import StandIn
from .months import LIST, march_and_april


class Inbox:
    """It refuses the addresses in `unknown`, and answers the next messages with `replies`."""

    def __init__(self):
        self.envelopes, self.unknown, self.replies = [], set(), []
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]

    @property
    def messages(self):
        return [message_from_bytes(each.content, policy=policy.default) for each in self.envelopes]

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.unknown:
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if self.replies:
            return self.replies.pop(0)
        self.envelopes.append(envelope)
        return "250 OK"


@pytest.fixture
def mail_server():
    with ExitStack() as running:

        def start(inbox=None, **options):
            inbox = inbox or Inbox()
            server = Controller(
                inbox, "127.0.0.1", inbox.port, server_hostname="localhost", ready_timeout=60, **options
            )
            server.start()
            running.callback(server.stop)
            return inbox

        yield start


@pytest.fixture
def inbox(mail_server):
    return mail_server()


@pytest.fixture
def site():
    with StandIn() as site:
        yield site


@pytest.fixture
def mine(tmp_path):
    (path := tmp_path / "mine.csv").write_text(LIST)
    return path


@pytest.fixture
def two_months(data_dir):
    shutil.copytree(march_and_april().settings.data_dir, data_dir, symlinks=True)


@pytest.fixture
def settings(data_dir, mine, site, inbox):
    return {
        "DATA_DIR": str(data_dir),
        "WATCH_HOMES": str(mine),
        "WEBHOOK_URL": f"{site.url}/hook/secret",
        "SMTP_HOST": "127.0.0.1",
        "SMTP_PORT": str(inbox.port),
        "EMAIL_FROM": "Five-Star <ratings@example.org>",
        "EMAIL_TO": "quality@example.org, Region <region@example.org>",
    }


@pytest.fixture
def got(site, inbox):
    """The months of the digests that came by the webhook, and by email."""
    return lambda: (
        [message["partition"] for message in site.messages if message["event"] == "watch"],
        [message["Subject"].split()[1].rstrip(",") for message in inbox.messages],
    )
