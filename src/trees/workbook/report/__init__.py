"""From notebooks to a site: find the chapters, set parameters, run, audit, publish."""

import click


class Stop(click.ClickException):
    """Ends a command with one line on standard error, and `status` as its exit code."""

    def __init__(self, message: str, status: int = 1) -> None:
        super().__init__(" ".join(message.splitlines()))
        self.exit_code = status  # type: ignore[misc]
