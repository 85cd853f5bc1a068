"""Certificates and keys, checked before use: gRPC itself would only say that a handshake failed."""

import ssl
from pathlib import Path

import grpc

from controller.settings import Tls
from planner.errors import InputError


def server_context(tls: Tls) -> ssl.SSLContext:
    """Mutual TLS for a plain socket."""
    context = _checked_context(tls.cert, tls.key, tls.ca)
    context.verify_mode = ssl.CERT_REQUIRED
    return context


def server_credentials(tls: Tls) -> grpc.ServerCredentials:
    """Mutual TLS for a gRPC server."""
    _checked_context(tls.cert, tls.key, tls.ca)
    pair = (tls.key.read_bytes(), tls.cert.read_bytes())
    return grpc.ssl_server_credentials([pair], tls.ca.read_bytes(), require_client_auth=True)


def client_credentials(
    cert: Path | None, key: Path | None, ca: Path | None
) -> grpc.ChannelCredentials:
    """TLS for a gRPC client. Without `ca`, the public authorities are trusted."""
    _checked_context(cert, key, ca)
    pems = (path.read_bytes() if path else None for path in (ca, key, cert))
    return grpc.ssl_channel_credentials(*pems)


def _checked_context(cert: Path | None, key: Path | None, ca: Path | None) -> ssl.SSLContext:
    def refuse_passphrase() -> str:
        raise InputError("the key has a passphrase", file=key, remedy="store it without one")

    for path in filter(None, (cert, key, ca)):
        try:
            path.open("rb").close()
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}", file=path) from None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    if ca:
        _trust(context, ca)
    if cert:
        _trust(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), cert)
        try:
            context.load_cert_chain(cert, key, refuse_passphrase)
        except ssl.SSLError:
            raise InputError(f"this is not the PEM private key of {cert}", file=key) from None
    return context


def _trust(context: ssl.SSLContext, certificates: Path) -> None:
    try:
        context.load_verify_locations(certificates)
    except ssl.SSLError:
        raise InputError("this is no PEM certificate", file=certificates) from None
