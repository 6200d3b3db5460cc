"""Sends plain text by SMTP. No error repeats the password, or what a server said of the login."""

import smtplib
import ssl
from collections.abc import Sequence
from contextlib import closing, suppress
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate, getaddresses, make_msgid, parseaddr

from fivestar_pipeline.errors import FivestarError
from fivestar_pipeline.settings import Settings

_TIMEOUT_SECONDS = 10
_PORTS = {"starttls": 587, "ssl": 465, "none": 25}
_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")


def recipients(settings: Settings) -> list[str]:
    listed = settings.text("EMAIL_TO").replace(";", ",").replace("\n", ",").strip(", ")
    addresses = [address for name, address in getaddresses([listed]) if name or address]
    if not addresses or not all("@" in address for address in addresses):
        raise FivestarError(f"FIVESTAR_EMAIL_TO must be email addresses with commas between them, not {listed!r}.")
    return list(dict.fromkeys(addresses))


def send_mail(settings: Settings, to: Sequence[str], subject: str, text: str) -> list[str]:
    """Those of `to` that the server refused. It raises when nobody got the message."""
    host, port, tls = _server(settings)
    message = _message(settings, to, subject, text)
    try:
        with closing(_connect(host, port, tls)) as server:
            if tls == "starttls":
                server.starttls(context=ssl.create_default_context())
            if user := settings.text("SMTP_USER"):
                _log_in(server, user, settings.text("SMTP_PASSWORD"))
            refused = server.send_message(message, to_addrs=to)
            # The message has been taken, however the server says goodbye.
            with suppress(OSError):
                server.quit()
    except (OSError, ValueError) as error:
        raise FivestarError(f"The mail server {host}:{port} did not take the message ({_cause(error)}).") from None
    return list(refused)


def _server(settings: Settings) -> tuple[str, int, str]:
    """Unless told otherwise, mail leaves this machine only under TLS."""
    if not (host := settings.text("SMTP_HOST")):
        raise FivestarError("FIVESTAR_EMAIL_TO needs FIVESTAR_SMTP_HOST, the mail server.")
    port = settings.text("SMTP_PORT")
    usual = "ssl" if port == str(_PORTS["ssl"]) else "none" if host in _THIS_MACHINE else "starttls"
    if (tls := settings.text("SMTP_TLS", usual).lower()) not in _PORTS:
        raise FivestarError(f"FIVESTAR_SMTP_TLS must be starttls, ssl or none, not {tls!r}.")
    if port and not (port.isdecimal() and 0 < int(port) < 2**16):
        raise FivestarError(f"FIVESTAR_SMTP_PORT must be a port's number, not {port!r}.")
    return host, int(port or _PORTS[tls]), tls


def _message(settings: Settings, to: Sequence[str], subject: str, text: str) -> EmailMessage:
    sender = settings.text("EMAIL_FROM", to[0])
    if "@" not in (address := parseaddr(sender)[1]) or not sender.isprintable():
        raise FivestarError(f"FIVESTAR_EMAIL_FROM must be one email address, not {sender!r}.")
    message = EmailMessage(SMTP.clone(cte_type="7bit"))
    message["From"], message["To"], message["Subject"] = sender, ", ".join(to), subject
    message["Date"], message["Message-ID"] = formatdate(), make_msgid(domain=address.rpartition("@")[2])
    message["Auto-Submitted"] = "auto-generated"
    message.set_content(text)
    return message


def _connect(host: str, port: int, tls: str) -> smtplib.SMTP:
    if tls == "ssl":
        return smtplib.SMTP_SSL(host, port, timeout=_TIMEOUT_SECONDS, context=ssl.create_default_context())
    return smtplib.SMTP(host, port, timeout=_TIMEOUT_SECONDS)


def _log_in(server: smtplib.SMTP, user: str, password: str) -> None:
    try:
        server.login(user, password)
    except (smtplib.SMTPAuthenticationError, UnicodeError):
        raise FivestarError(
            "The mail server did not accept FIVESTAR_SMTP_USER and FIVESTAR_SMTP_PASSWORD, which must be in ASCII."
        ) from None


def _cause(error: Exception) -> str:
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        return f"it refused {', '.join(error.recipients)}"
    if isinstance(error, smtplib.SMTPResponseException):
        said = error.smtp_error
        return f"{error.smtp_code} {said.decode(errors='replace') if isinstance(said, bytes) else said}"
    return str(error) or type(error).__name__
