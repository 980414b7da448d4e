"""`python -m chargecast`."""

from .cli.main import main

raise SystemExit(main())
