"""Secrets and certificates, read from where a site file says they are kept."""

import os
import ssl

from flexhorizon.controller.site.service import MqttSpec, Secret, TlsSpec
from flexhorizon.errors import InputError


def reveal(secret: Secret, key: str) -> str:
    """`key` is its place in the site file, for the error."""
    try:
        value = (
            secret.file.read_text("utf-8-sig")
            if secret.file
            else os.environ.get(secret.env or "", "")
        )
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"{key}: cannot read {secret.file}: {getattr(error, 'strerror', 'not text')}"
        ) from None
    if not (value := value.strip("\r\n")):
        raise InputError(
            f"{key}: {secret.file or f'the variable {secret.env}'} is empty or not set"
        )
    return value


def tls_context(spec: MqttSpec) -> ssl.SSLContext | None:
    """The broker's certificate and name are always checked."""
    if not spec.tls:
        return None
    tls = TlsSpec() if spec.tls is True else spec.tls
    key = "ca"
    try:
        context = ssl.create_default_context(cafile=tls.ca)
        if tls.certificate:
            key = "certificate"
            # An empty password, as without one OpenSSL would wait for the terminal.
            password = reveal(tls.key_password, "mqtt.tls.key_password") if tls.key_password else ""
            context.load_cert_chain(tls.certificate, tls.key, password)
    except OSError as error:
        raise InputError(f"mqtt.tls.{key}: cannot be loaded: {error.strerror or error}") from None
    return context
