"""`python -m chargecast`."""

from .cli.main import launch

raise SystemExit(launch())
