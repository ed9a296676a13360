"""The `calm` command. The library is imported inside each command, so that help appears quickly."""

import gc
import json
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated, NoReturn

import typer

import calmlib
from calmlib.errors import CalculationError, InputError
from calmlib.runtime import lazy_jax
from calmlib.runtime.garbage import collect_seldom

FAILED, BAD_INPUT, DEPARTURE, INTERRUPTED = 1, 2, 3, 130

app = typer.Typer(
    help="Value life insurance liabilities by the Canadian asset liability method.",
    epilog="Exit status: 0 done; 1 failed or not verified; 2 bad input; 3 a departure under --strict.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

File = Annotated[
    Path | None,
    typer.Argument(help="The valuation file. Default: parameters/valuation.yaml, or else the example."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a setting, e.g. plans.T10.margins.lapse=0.15."),
]


Products = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE.py", help="A Python file that defines your own products or methods. It is run."
    ),
]
Trust = Annotated[bool, typer.Option("--trust", help="Run any user-written product code in a run folder.")]


def _fail(message: object, status: int) -> NoReturn:
    print(message, file=sys.stderr)
    raise typer.Exit(status)


@contextmanager
def _exit_statuses() -> Iterator[None]:
    """Turn each error that a user may encounter into a message and an exit status."""
    try:
        from calmlib.workbook import DepartureError, StepError

        try:
            yield
        except DepartureError as error:
            _fail(error, DEPARTURE)
        except InputError as error:
            count = f"\n{len(error.faults):,} faults." if len(error.faults) > 1 else ""
            _fail(f"{error}{count}", BAD_INPUT)
        except (StepError, CalculationError, OSError) as error:
            _fail(error, FAILED)
        except MemoryError:
            _fail("This machine has too little memory for the valuation.", FAILED)
    except KeyboardInterrupt:
        _fail("Stopped. An unfinished run can be continued with --resume.", INTERRUPTED)


@contextmanager
def _progress(own_notebooks: bool = False) -> Iterator[Callable[[str], None]]:
    """Show the chain's progress. A new process starts the kernels before it imports the library."""
    from calmlib.workbook import kernel, progress

    is_new = "calmlib.workbook.loading" not in sys.modules
    ahead = kernel.starting_ahead() if is_new and not own_notebooks else nullcontext()
    with ahead, progress.on_standard_error() as display:
        yield display


def _overrides(settings: list[str] | None) -> dict[str, object]:
    from calmlib.io.document import parse_value

    overrides = {}
    for setting in settings or []:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not (key and equals and text):
            raise InputError(f'--set "{setting}": write KEY=VALUE, as in plans.T10.margins.lapse=0.15.')
        if key in overrides:
            raise InputError(f'--set "{setting}": {key} is set twice. Keep one.')
        try:
            overrides[key] = parse_value(text)
        except InputError as error:
            raise InputError(*(f"--set {key}: {fault}" for fault in error.faults)) from None
    return overrides


def _valuation_file(given: Path | None) -> Path:
    from calmlib.workbook import project

    file = given or project.default_valuation_file()
    if not given and not file.is_relative_to(project.project_folder()):
        print(f"There is no {project.VALUATION_FILE} here, so this is the example company.", file=sys.stderr)
    return file


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(help="Where to start the project.")],
    more: Annotated[list[Path] | None, typer.Argument(metavar="[FILE]...", hidden=True)] = None,
    minimal: Annotated[
        bool, typer.Option("--minimal", help="Write a minimal valuation file and empty data files.")
    ] = False,
    files: Annotated[
        list[Path] | None,
        typer.Option("--from", metavar="FILE...", help="Your own files, to draft the valuation file from."),
    ] = None,
) -> None:
    """Start a project: copy the notebooks, with the example company's inputs or with your own files."""
    with _exit_statuses():
        from calmlib.workbook import project

        if more and not files:
            raise InputError(f"{more[0]}: name one folder, and put --from before your own files.")
        file = project.init(folder, minimal, [*(files or ()), *(more or ())])
    first = (
        "Fill in the files beside it, then"
        if minimal
        else "Decide each TODO in it, then"
        if files
        else "Next"
    )
    print(f'The valuation file is {file}\n{first}: calm check "{file}"')


@app.command()
def check(file: File = None, settings: Settings = None, products: Products = None) -> None:
    """Read and check every input, and list all the faults at once."""
    with _exit_statuses():
        valuation = calmlib.load(_valuation_file(file), _overrides(settings), products=products)
        _, findings = valuation.previous, valuation.findings
    data = valuation.data
    for finding in findings:
        if finding.status != "met":
            print(f"{finding.status.capitalize()} ({finding.paragraph}): {finding.message}")
    policies, assets = (sum(x.row_counts.sum() for x in y.values()) for y in (data.policies, data.assets))
    print(f"{valuation.path}: no faults. Policy rows: {policies:,}. Asset rows: {assets:,}.")


@app.command()
def run(
    file: File = None,
    out: Annotated[Path | None, typer.Option(help="The run folder. Default: outputs/VALUATION_DATE.")] = None,
    settings: Settings = None,
    notebooks: Annotated[
        Path | None, typer.Option(help="A folder of notebooks to run in place of calmlib's.")
    ] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Fail on a departure from the standards.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the run in the folder.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Rerun only steps whose inputs changed.")] = False,
    workers: Annotated[int | None, typer.Option(help="Start a local Dask cluster of this size.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler to use.")] = None,
    products: Products = None,
) -> None:
    """Run the valuation's notebooks, and write the tables and the report."""
    with _exit_statuses(), _progress(notebooks is not None) as progress:
        valuation = calmlib.load(_valuation_file(file), _overrides(settings), products=products)
        from calmlib.workbook import chain, opened

        folder = chain.execute(
            valuation, out, notebooks, strict, overwrite, resume, workers, scheduler, progress
        )
        result, spec = opened.just_written(folder), valuation.spec
    statuses = list(result.table("checks")["status"])
    print(f"{spec.company} at {spec.valuation_date}: liability {result.liability:,.2f} {spec.currency}")
    print(f"Departures from the standards: {statuses.count('departure')}. Notes: {statuses.count('note')}.")
    print(f"Report: {folder / 'report.html'}" if (folder / "report.html").exists() else f"Run: {folder}")


@app.command()
def verify(
    folder: Annotated[Path, typer.Argument(help="A finished run folder.")],
    trust: Annotated[
        bool,
        typer.Option("--trust", help="Run the folder's product code, and notebooks that aren't calmlib's."),
    ] = False,
) -> None:
    """Repeat a run from its saved copy of the inputs, and check that every table comes out the same."""
    with _exit_statuses(), _progress() as progress:
        from calmlib import workbook

        found = workbook.verify(folder, trust=trust, progress=progress)
    for note in found.notes:
        print(f"Note: {note}")
    if not found:
        _fail("\n".join([f"{folder} is not verified.", *found.differences]), FAILED)
    print(f"Verified: {found.files} files match the manifest, and {found.tables} tables came out the same.")


@app.command()
def compare(
    old: Annotated[Path, typer.Argument(help="The earlier run folder.")],
    new: Annotated[Path, typer.Argument(help="The later run folder.")],
    out: Annotated[
        Path | None, typer.Option(help="An empty folder, for the comparison as HTML, PDF and XLSX.")
    ] = None,
    trust: Trust = False,
) -> None:
    """Explain the change in the liability between two run folders."""
    with _exit_statuses():
        from calmlib.report import comparison, stored_comparison

        if out is not None and out.exists() and (out.is_file() or any(out.iterdir())):
            raise InputError(f"--out {out}: this is not an empty folder. Name a new one.")
        runs = [calmlib.open_run(folder, trust=trust) for folder in (old, new)]
        runs[1].compare(runs[0])  # fails early if the two runs can't be compared
        try:
            for each in runs:
                each.reproduced()
        except InputError as error:
            document = stored_comparison.compose(runs[0], runs[1], str(error))
        else:
            document = comparison.compose(runs[0], runs[1])
        print(comparison.as_text(document))
        if out is not None:
            print(f"Report: {comparison.write(document, out)[0]}")


@app.command()
def explain(
    folder: Annotated[Path, typer.Argument(help="A finished run folder.")],
    policy_id: Annotated[str, typer.Argument(help="The policy's id in the policy file.")],
    segment: Annotated[str | None, typer.Option(help="Its segment, if the id is in several.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="A new Excel file, for the calculation and roll-forward as formulas.")
    ] = None,
    trust: Trust = False,
) -> None:
    """Print one policy's monthly calculation as CSV, from the table's rates to the liability."""
    with _exit_statuses():
        if out is not None and (out.exists() or out.suffix.lower() != ".xlsx"):
            raise InputError(f"--out {out}: name a file that ends in .xlsx and doesn't yet exist.")
        result = calmlib.open_run(folder, trust=trust)
        if out is None:
            print(result.explain(policy_id, segment).to_csv(index=False, lineterminator="\n"), end="")
        else:
            print(f"Workbook: {result.write_trace(out, policy_id, segment)}")


@app.command()
def study(
    file: Annotated[Path, typer.Argument(help="A valuation file with reporting.studies, or a census.")],
    out: Annotated[
        Path | None, typer.Option(help="An empty folder, for the tables and the proposal.")
    ] = None,
    end: Annotated[str | None, typer.Option(metavar="DATE", help="For a census: the last day.")] = None,
    start: Annotated[str | None, typer.Option(metavar="DATE", help="For a census: the first day.")] = None,
    decrement: Annotated[str | None, typer.Option(help="For a census: lapse (default) or mortality.")] = None,
    by: Annotated[list[str] | None, typer.Option(help="For a census: a column to group by.")] = None,
    expected: Annotated[Path | None, typer.Option(help="For a census: a valuation file to test.")] = None,
    settings: Settings = None,
    products: Products = None,
) -> None:
    """Study mortality or lapses against the valuation's assumptions, and propose new ones."""
    with _exit_statuses():
        from calmlib.workbook.study import run_study

        flags = {"end": end, "start": start, "decrement": decrement, "by": by}
        given = {name: value for name, value in flags.items() if value}
        print(run_study(file, given, _overrides(settings), expected, out, products))


@app.command()
def stress(
    file: File = None,
    tests: Annotated[
        Path | None,
        typer.Argument(help="A YAML file of named tests. Default: reporting.stress_tests, or the usual set."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="A new CSV file, or an empty folder for the table and its chart.")
    ] = None,
    reverse: Annotated[
        float | None,
        typer.Option(metavar="AMOUNT", help="Find the smallest mix of the tests that adds this much."),
    ] = None,
    settings: Settings = None,
    workers: Annotated[int | None, typer.Option(help="Start a local Dask cluster of this size.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler to use.")] = None,
    products: Products = None,
) -> None:
    """Value each of some stress tests in full, and print the changes in the liability."""
    with _exit_statuses():
        from calmlib.workbook.stress import run_stress

        valuation = calmlib.load(_valuation_file(file), _overrides(settings), products=products)
        print(run_stress(valuation, tests, out, reverse, workers=workers, scheduler=scheduler))


@app.command()
def schema() -> None:
    """Print the valuation file's JSON Schema, which lets a text editor suggest and complete settings."""
    print(json.dumps(calmlib.json_schema()))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows console can't print every character
            stream.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # tidy up as on Ctrl-C
    collect_seldom()
    lazy_jax.postpone()
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # it would search every installed package for them
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small, and its idle threads spin
    # Papermill imports jsonschema, which would spend two seconds on this optional checker of web addresses.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    try:
        app(prog_name="calm")
    finally:
        gc.freeze()  # or Python would sweep every module's objects as it exits
