"""A certificate authority for tests: `Authority(tmp_path).issue("server")` gives a `Tls`."""

import datetime
from ipaddress import ip_address

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from controller.settings import Tls

PEM = serialization.Encoding.PEM


class Authority:
    def __init__(self, folder, name="authority"):
        self.folder, self.name = folder, name
        self.key = ec.generate_private_key(ec.SECP256R1())
        self.ca = self._sign(name, self.key, x509.BasicConstraints(ca=True, path_length=None))

    def issue(self, name, hosts=("localhost", "127.0.0.1", "::1")):
        """A certificate that serves a client or a server, with its key and this authority."""
        key = ec.generate_private_key(ec.SECP256R1())
        cert = self._sign(name, key, x509.SubjectAlternativeName(map(_general_name, hosts)))
        key_file = self.folder / f"{name}.key"
        key_file.write_bytes(
            key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        )
        return Tls(cert=cert, key=key_file, ca=self.ca)

    def _sign(self, name, key, extension):
        now = datetime.datetime.now(datetime.UTC)
        certificate = (
            x509.CertificateBuilder()
            .subject_name(x509.Name.from_rfc4514_string(f"CN={name}"))
            .issuer_name(x509.Name.from_rfc4514_string(f"CN={self.name}"))
            .public_key(key.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(now - datetime.timedelta(days=1))
            .not_valid_after(now + datetime.timedelta(days=1))
            .add_extension(extension, critical=False)
            .sign(self.key, hashes.SHA256())
        )
        path = self.folder / f"{name}.pem"
        path.write_bytes(certificate.public_bytes(PEM))
        return path


def _general_name(host):
    try:
        return x509.IPAddress(ip_address(host))
    except ValueError:
        return x509.DNSName(host)
