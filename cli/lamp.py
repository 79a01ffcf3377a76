"""The command that gives a light source's figures."""

from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path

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
    from nightpatch.storage.durable import check_output, write_output
    from nightpatch.storage.lamp import read_lamp
    from nightpatch.storage.store import find_run

    source, output = options.source, options.output
    with suppress(InputError, OSError):
        source = source if source.exists() else find_run(options.store, str(source))
    if output:
        check_output(output, source)
        if output.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{output}: the page is HTML, so its name should end in .html")
        if any((folder / "start.json").is_file() for folder in output.resolve().parents[:3]):
            raise InputError(f"{output}: is inside a run, whose files must stay as they are")
    found = read_lamp(source, options.spectrum)
    figures = figures_of(found.light)
    lines = as_lines(found, figures)
    if output:
        write_output(output, lamp_page(found, figures).encode())
        lines.append(f"Wrote {output}.")
    tell(options.json, as_record(found, figures) | {"page": output and output.absolute()}, lines)
    return Exit.DONE
