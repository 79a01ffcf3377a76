"""The command that gives a light source's figures."""

from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path

from nightpatch.cli.findings import check_page
from nightpatch.cli.output import Exit, tell


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("source", type=Path, metavar="FILE", help="a file with a spectrum, or a lamp run")
    parser.add_argument("--spectrum", metavar="N", help="which of the file's spectra, by its number from 1 or its name")
    parser.add_argument("-o", "--output", type=Path, metavar="PAGE", help="also write a page with plots (.html)")


def lamp(options: Namespace) -> Exit:
    # Imported here, since --help loads this module.
    from nightpatch.reports.lamp.sheet import lamp_page
    from nightpatch.reports.lamp.wording import as_lines, as_record
    from nightpatch.science.errors import InputError
    from nightpatch.science.lamps.figures import figures_of
    from nightpatch.storage.durable import write_output
    from nightpatch.storage.lamp import read_lamp
    from nightpatch.storage.store import find_run

    source, output = options.source, options.output
    with suppress(InputError, OSError):
        source = source if source.exists() else find_run(options.store, str(source))
    check_page(output, source)
    found = read_lamp(source, options.spectrum)
    figures = figures_of(found.light)
    lines = as_lines(found, figures)
    if output:
        write_output(output, lamp_page(found, figures).encode())
        lines.append(f"Wrote {output}.")
    tell(options.json, as_record(found, figures) | {"page": output and output.absolute()}, lines)
    return Exit.DONE
