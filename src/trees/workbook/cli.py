"""The `trees` command. Each command imports what it needs, so that `--help` answers at once."""

import errno
import io
import os
import shlex
import sys
import warnings
from pathlib import Path
from typing import Any

import click

from trees.workbook.reader_flags import reader_options
from trees.workbook.report import Stop


class _Commands(click.Group):
    """Turns every refusal into one line and an exit code."""

    def invoke(self, ctx: click.Context) -> Any:
        from trees.checks import InputError

        try:
            return super().invoke(ctx)
        except click.UsageError as error:
            raise Stop(error.format_message(), 2) from error
        except InputError as error:
            raise Stop(str(error), 2) from error
        except BrokenPipeError:  # click ends quietly, as `| head` expects
            raise
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EFBIG) and not error.filename:
                error.filename = "standard output"  # every file that we write names itself
                sys.stdout = io.StringIO()  # or Python would try to flush it again at exit
            reason = f"{error.filename}: {error.strerror}" if error.filename else str(error)
            raise Stop(reason, 1) from error
        except KeyboardInterrupt:
            raise Stop("interrupted", 130) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="rate-trees", prog_name="trees")
def main() -> None:
    """A workbook on interest-rate trees, to run on its documents' inputs or on your own.

    Exit codes: 0 done, 1 a chapter or a check failed, 2 bad input, 130 interrupted.
    """
    for stream in (sys.stdout, sys.stderr):  # an encoding such as cp1252 has no Greek letters
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    # nbformat's validator would spend seconds building this package's grammar, and never use it.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]


@main.command()
@click.argument("chapters", metavar="[CHAPTER]...", nargs=-1)
@click.option(
    "-p",
    "--parameter",
    "pairs",
    type=(str, str),
    multiple=True,
    metavar="NAME VALUE",
    help="Set a parameter in every chapter that has it. `trees parameters` lists them.",
)
@click.option("--curve", metavar="FILE", help="Run on this curve: CSV, TSV, xlsx or xls.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="reports",
    metavar="DIR",
    help="Where the site goes. [default: reports]",
)
@click.option(
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="Chapters to run at once. [default: one a core]",
)
@reader_options
def report(
    chapters: tuple[str, ...],
    pairs: tuple[tuple[str, str], ...],
    out: Path,
    jobs: int | None,
    **options: Any,
) -> None:
    """Run chapters and write their pages, the index and the ledger.

    A CHAPTER is hull_white, 05_hull_white, 05, or the path of your own notebook. With none, the
    whole workbook runs. Pages of other chapters are kept. A chapter that fails costs only its own
    page, and is marked on the index.
    """
    from trees.workbook.kit.ledger import tally
    from trees.workbook.report.build import build

    reading = {name: value for name, value in options.items() if value is not None}
    given: dict[str, str] = {}
    for name, value in [*pairs, *((n, reading.pop(n)) for n in ("curve", "date") if n in reading)]:
        if given.setdefault(name, value) != value:
            raise click.UsageError(f"{name} is given as {given[name]!r} and as {value!r}; keep one")
    if "curve" in given:  # make passes CURVE=~/file as it is
        given["curve"] = os.path.expanduser(given["curve"])  # noqa: PTH111 (keeps it as typed)
    records, failures = build(chapters, given, reading, out.expanduser(), jobs)
    if verdicts := tally(row for record in records for row in record.rows):
        click.echo(f"Printed values checked: {verdicts}.", err=True)
    if excused := sum(len(record.inapplicable) for record in records):
        click.echo(f"{excused} printed values do not apply to these inputs.", err=True)
    click.echo(out / "index.html")
    for line in failures[:-1]:
        Stop(line).show()
    if failures:
        raise Stop(failures[-1])


@main.command()
@click.argument("chapters", metavar="[CHAPTER]...", nargs=-1)
def parameters(chapters: tuple[str, ...]) -> None:
    """List chapters with their parameters, types and defaults."""
    from trees.workbook.report.chapters import select
    from trees.workbook.report.parameters import declared

    for chapter in select(chapters):
        click.secho(chapter.name, bold=True)
        for p in declared(chapter.notebook).values():
            click.echo(f"  {f'{p.name}: {p.type} = {p.default}':<38}  {p.help}".rstrip())


@main.command()
@click.argument("file", type=click.Path(path_type=Path))
@reader_options
def curve(file: Path, **options: Any) -> None:
    """Read a curve file and print it as CSV.

    How the file was understood goes to standard error. The columns on standard output are time
    in years, discount factor, and continuously compounded zero rate as a decimal.
    """
    from trees.readers import inspect_curve

    reading = inspect_curve(file, **options)
    click.echo(str(reading), err=True)
    click.echo("time,discount,zero_rate")
    for time in map(float, reading.times):
        row = (time, reading.curve.discount(time), reading.curve.zero_rate(time))
        click.echo(",".join(repr(float(number)) for number in row))


@main.command()
@click.argument("directory", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
def init(directory: Path) -> None:
    """Copy the workbook into DIR for JupyterLab. Overwrites nothing."""
    from trees.workbook.report.chapters import copy_out

    copied, kept = copy_out(directory)
    for path in kept:
        click.echo(f"Kept your {path}", err=True)
    lab = shlex.join([sys.executable, "-m", "jupyterlab", str(directory)])
    click.echo(f"Copied {copied} files into {directory}. Open them with: {lab}")
