"""Short-lived certificates, made by the openssl command."""

import subprocess
from pathlib import Path

from failure import Failure

NEW_KEY = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]


def _openssl(folder: Path, *arguments: str) -> None:
    try:
        done = subprocess.run(["openssl", *arguments], cwd=folder, stdin=subprocess.DEVNULL,
                              capture_output=True, text=True, timeout=60)
    except (OSError, subprocess.SubprocessError) as error:
        raise Failure(f"openssl did not run ({error}); install it")
    if done.returncode != 0:
        raise Failure(f"openssl {arguments[0]} failed: {done.stderr.strip()}")


class Authority:
    """Writes NAME.pem and NAME.key in `folder`, for itself and for each that it certifies."""

    def __init__(self, folder: Path, name: str = "authority") -> None:
        self.folder = folder
        self.name = name
        self.certificate = folder / f"{name}.pem"
        _openssl(folder, "req", "-x509", *NEW_KEY, "-subj", f"/CN=Talkburst {name}", "-days", "1",
                 "-addext", "keyUsage=critical,keyCertSign",
                 "-keyout", f"{name}.key", "-out", f"{name}.pem")

    def certify(self, name: str, hosts: str, days: int = 1) -> dict[str, str]:
        """`hosts` is such as "IP:127.0.0.1,DNS:localhost". Gives the server's `tls` object."""
        _openssl(self.folder, "req", "-new", *NEW_KEY, "-subj", f"/CN={name}",
                 "-addext", f"subjectAltName={hosts}",
                 "-keyout", f"{name}.key", "-out", f"{name}.csr")
        _openssl(self.folder, "x509", "-req", "-in", f"{name}.csr", "-copy_extensions", "copy",
                 "-CA", f"{self.name}.pem", "-CAkey", f"{self.name}.key", "-days", str(days),
                 "-out", f"{name}.pem")
        return {"certificate": f"{name}.pem", "key": f"{name}.key"}
