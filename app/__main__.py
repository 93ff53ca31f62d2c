"""`python -m app` is the `mortalis` command."""

from app.cli import main

raise SystemExit(main())
