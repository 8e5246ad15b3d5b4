"""`python -m pipeline` is the `sqngd` command."""

from pipeline.cli.app import main

raise SystemExit(main())
