"""What is sent, and what happens when it cannot be. The servers are on loopback."""

import shutil
import ssl
import subprocess
import sys
import time
from dataclasses import replace

import polars as pl
import pytest
from aiosmtpd.smtp import AuthResult

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.orchestration.automation.digests import note_month, send_digests
from fivestar_pipeline.orchestration.automation.mail import recipients, send_mail
from fivestar_pipeline.reading.home_list import read_home_list
from fivestar_pipeline.report.digest import chat_text, email_text
from fivestar_pipeline.report.watch import stored_watch
from fivestar_pipeline.settings import Settings
from fivestar_pipeline.workspace import Workspace

from .conftest import Inbox
from .months import APRIL, LIST, march_and_april

PASSWORD = "correct-horse-battery"


@pytest.fixture
def send(two_months, settings, data_dir):
    """April has just been rated, as a new month."""
    view = data_dir / f"monthly/month={APRIL}"
    aside = view.rename(view.with_name("aside"))
    note_month(Workspace(Settings(settings)), APRIL, is_backfill=False)
    aside.rename(view)
    return lambda may_pause=False, **changed: send_digests(Workspace(Settings(settings | changed)), may_pause)


def test_each_channel_gets_the_digest_once_and_names_stay_text(send, site, inbox, fivestar):
    assert send().sent == [f"The digest of 2026-04 was sent by {name}." for name in ("webhook", "email")]
    assert send().sent == send().problems == [] and fivestar("verify", "--check-only").code == 0
    (post,), (mail,), (envelope,) = site.messages, inbox.messages, inbox.envelopes
    assert mail["Subject"] == "fivestar: 2026-04, your 5 homes: 4 changed since 2026-03."
    assert (envelope.mail_from, envelope.rcpt_tos) == (
        "ratings@example.org",
        ["quality@example.org", "region@example.org"],
    )
    assert mail.get_content_type() == "text/plain" and "Bcc" not in mail and envelope.content.isascii()
    for text in (mail.get_content(), post["text"]):
        rows = text.splitlines()[1:]
        assert all(
            row.startswith(("- 2026-", "What ", "The command fivestar watch lists 1 more")) for row in rows if row
        )
        assert (
            "- 2026-03-31, STEADY & SONS (015002, North). Standard survey overdue." in text and "NOT OURS" not in text
        )
        assert "Big (015001, North, Coast). Overall: from 4 to 3 stars." in text
    assert "=ÉLM <!channel> @everyone *Oak*" in mail.get_content()
    assert not set(post["text"]) & set("<>@*`[]#") and "://" not in post["text"] and "everyone" in post["text"]
    assert (post["event"], post["partition"], len(post["rows"])) == ("watch", APRIL, 13)
    assert post["rows"][1]["provider_name"].startswith("=ÉLM <!channel>")


def test_a_long_list_is_cut_for_chat_and_keeps_its_overall_stars(mine):
    watch = stored_watch(march_and_april(), read_home_list(mine))
    watch = replace(
        watch, rows=pl.concat([*[watch.rows.filter(kind="abuse_icon")] * 15, watch.rows.filter(kind="star")])
    )
    assert "Overall: from 4 to 3" in chat_text(watch, False) and chat_text(watch, False).endswith("lists 11 more.")
    assert email_text(watch, True).count("\n- ") == 31 and "FICTIONAL" in email_text(watch, True).splitlines()[0]


@pytest.mark.parametrize("status", [503, 404])
def test_a_webhook_that_fails_is_tried_again_and_the_email_is_not(send, site, got, status):
    site.fail("hook", status)
    (problem,) = send().problems
    assert f"HTTP {status}" in problem and "secret" not in problem and got() == ([], [APRIL])
    assert send().problems == [] and got() == ([APRIL], [APRIL])


def test_a_mail_server_that_is_down_or_busy_is_tried_again_and_the_webhook_is_not(send, site, mail_server):
    inbox = Inbox()
    assert "Connection refused" in send(SMTP_PORT=str(inbox.port)).problems[0]
    mail_server(inbox).replies = ["451 Try later"]
    assert "451 Try later" in send(SMTP_PORT=str(inbox.port)).problems[0]
    assert send(SMTP_PORT=str(inbox.port)).problems == [] and len(site.messages) == len(inbox.messages) == 1


def test_only_the_recipient_that_was_refused_is_tried_again(send, inbox):
    inbox.unknown = {"region@example.org"}
    assert "refused region@example.org" in send().problems[0] and "refused region@example.org" in send().problems[0]
    inbox.unknown = set()
    assert send().problems == []
    assert [each.rcpt_tos for each in inbox.envelopes] == [["quality@example.org"], ["region@example.org"]]


def test_a_bad_list_or_no_channel_is_said_and_the_digest_waits(send, mine, got):
    assert "needs FIVESTAR_WEBHOOK_URL or FIVESTAR_EMAIL_TO" in send(WEBHOOK_URL="", EMAIL_TO="").problems[0]
    mine.unlink()
    assert "mine.csv is not a file" in send().problems[0]
    mine.write_text("999999\n")
    assert "has none of its homes" in send().problems[0] and got() == ([], [])
    mine.write_text(f"{LIST}999999,\n")
    assert "no such home: 999999" in send().problems[0] and got() == ([APRIL], [APRIL])


def test_a_channel_that_is_added_later_gets_only_later_months(send, site, got):
    site.fail("hook", 500)
    send(EMAIL_TO="")
    assert send().problems == [] and got() == ([APRIL], [])


@pytest.mark.long
def test_after_ten_failures_the_sensor_slows_down_and_a_command_does_not(send, site, got, monkeypatch):
    site.fail("hook", *[500] * 12)
    for _ in range(11):
        assert "HTTP 500" in send(may_pause=True).problems[0]
    assert len(site.faults["hook"]) == 2
    send()
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now + 901)
    send(may_pause=True)
    assert site.faults["hook"] == [] and got() == ([], [APRIL])


def test_a_damaged_record_sends_nothing(send, data_dir, got):
    (data_dir / f"catalog/watch/{APRIL}.json").write_text("{")
    assert send().problems == [] and got() == ([], [])


@pytest.mark.long
def test_two_processes_do_not_both_send(send, settings, site, got):
    script = """
from fivestar_pipeline.orchestration.automation.digests import send_digests
from fivestar_pipeline.settings import Settings
from fivestar_pipeline.workspace import Workspace
print(flush=True), input()
print(len(send_digests(Workspace(Settings(%r))).sent))
"""
    site.fail("hook", lambda: time.sleep(3))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    both = [subprocess.Popen([sys.executable, "-c", script % settings], **pipes) for _ in range(2)]
    for process in both:
        process.stdout.readline()
    for process in both:
        print(file=process.stdin, flush=True)
    assert sorted(process.communicate()[0].strip() for process in both) == ["0", "2"] and got() == ([APRIL], [APRIL])


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    if not shutil.which("openssl"):
        pytest.skip("no openssl to make a certificate")
    path = tmp_path_factory.mktemp("tls") / "server.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -keyout -"
    made = subprocess.run(["openssl", *request.split(), "-addext", "subjectAltName=IP:127.0.0.1"], capture_output=True)
    path.write_bytes(made.stdout)
    return path


@pytest.mark.filterwarnings("ignore:Session.login_data", "ignore:Requiring AUTH")
@pytest.mark.parametrize("tls", ["starttls", "ssl"])
def test_it_logs_in_under_tls_to_a_server_that_it_trusts(tls, certificate, mail_server, monkeypatch):
    def check(server, session, envelope, mechanism, login):
        return AuthResult(success=login.password == PASSWORD.encode(), handled=False, message=None)

    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(certificate)
    options = {"tls_context": context} if tls == "starttls" else {"ssl_context": context, "auth_require_tls": False}
    inbox = mail_server(authenticator=check, auth_required=True, **options)

    def send(password):
        login = {"SMTP_TLS": tls, "SMTP_USER": "ratings", "SMTP_PASSWORD": password}
        settings = Settings({"SMTP_HOST": "127.0.0.1", "SMTP_PORT": str(inbox.port), **login})
        return send_mail(settings, ["quality@example.org"], "Subject", "Text")

    with pytest.raises(FivestarError, match="CERTIFICATE_VERIFY_FAILED"):
        send(PASSWORD)
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    for wrong in ("wrong-horse", "wrong-hörse"):
        with pytest.raises(FivestarError, match="did not accept FIVESTAR_SMTP_USER") as refusal:
            send(wrong)
        assert "wrong" not in str(refusal.value) and refusal.value.__suppress_context__
    assert send(PASSWORD) == [] and len(inbox.messages) == 1


@pytest.mark.parametrize(
    ("changed", "said"),
    [
        ({"SMTP_HOST": ""}, "needs FIVESTAR_SMTP_HOST"),
        ({"SMTP_PORT": "70000"}, "FIVESTAR_SMTP_PORT must be"),
        ({"SMTP_TLS": "yes"}, "starttls, ssl or none"),
        ({"SMTP_TLS": "starttls"}, "STARTTLS extension not supported"),
        ({"EMAIL_FROM": "a@example.org\nBcc: eve@example.org"}, "FIVESTAR_EMAIL_FROM must be"),
        ({"EMAIL_TO": "quality"}, "FIVESTAR_EMAIL_TO must be"),
    ],
)
def test_a_wrong_setting_is_named(settings, inbox, changed, said):
    wrong = Settings(settings | changed)
    with pytest.raises(FivestarError, match=said):
        send_mail(wrong, recipients(wrong), "Subject", "Text")
    assert inbox.messages == []
