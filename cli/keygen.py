"""Make a key for an outside client."""

import argparse
from pathlib import Path

from .arguments import add_json
from .terminal import create_file, print_json, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="where to write the private key, as PEM")
    add_json(parser)


def execute(options: argparse.Namespace) -> None:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
    from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

    from ..security.keys import key_text

    key = Ed25519PrivateKey.generate()
    create_file(options.file, key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()), mode=0o600)
    public_key = key_text(key.public_key().public_bytes_raw())
    if options.json:
        print_json({"public_key": public_key})
    else:
        say(f"Wrote the private key to {options.file}. The scenario lists the public one:")
        print(f'[stations]\nexternal = [{{ station = "cs1", public_key = "{public_key}" }}]')
