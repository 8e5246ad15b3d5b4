"""The `sqngd` command, and `python -m sqngd`."""

from sqngd_engine.disk import siblings


def main() -> int:
    siblings.claim(at_any_cost=True)
    from pipeline.cli import app

    return app.main()


if __name__ == "__main__":
    siblings.forget_current_folder()
    raise SystemExit(main())
