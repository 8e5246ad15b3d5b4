"""The `sqngd` command: one module a subcommand."""
