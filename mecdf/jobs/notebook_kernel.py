"""Executing a template through papermill, on this very interpreter."""

import os
import sys
import tempfile
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from papermill.translators import translate_parameters

from mecdf.exceptions import InputError
from mecdf.jobs.job import JobError
from mecdf.notices.phrases import quoted
from mecdf.reports.template import OUT, Template

_START_SECONDS = 300
# A Unix socket's path has room for about 100 bytes, and Jupyter adds a number to each of its own.
_LONGEST_SOCKET_STEM = 95


class OwnKernel(AsyncKernelManager):
    """It ignores the installed kernelspecs, which may name another environment's Python."""

    def __init__(self, **options: Any) -> None:
        # Sockets in a private folder, unlike ports, cannot collide when kernels start together.
        stem = os.path.join(tempfile.gettempdir(), "kernel")
        if os.name == "posix" and len(os.fsencode(stem)) <= _LONGEST_SOCKET_STEM:
            options |= {"transport": "ipc", "ip": stem}
        super().__init__(**options)

    @property
    def kernel_spec(self) -> KernelSpec:
        # The working folder is searched last: a template can import a module of its user's from
        # there, but a script called mecdf.py or random.py cannot take a library's place.
        argv = [
            *(sys.executable, "-P", "-m", "ipykernel", "-f", "{connection_file}"),
            "--IPKernelApp.ignore_cwd=True",
            "--IPKernelApp.exec_lines=__import__('sys').path.append('')",
        ]
        return KernelSpec(argv=argv, language="python", display_name="Python 3")


def execute(template: Template, parameters: dict[str, Any]) -> Any:
    """Run the template with these parameters, and return the executed notebook."""
    try:
        notebook = papermill.execute_notebook(
            nbformat.reads(template.notebook, as_version=4),
            None,
            parameters,
            progress_bar=False,
            request_save_on_cell_execute=False,
            start_timeout=_START_SECONDS,
            kernel_manager_class=OwnKernel,
        )
    except papermill.PapermillExecutionError as error:
        # The exception was raised in the kernel, so only its class's name and its message arrive.
        if error.ename == InputError.__name__:
            raise InputError(error.evalue) from None
        if error.ename.endswith("MemoryError"):
            raise MemoryError from None
        reason = f"raised {error.ename}: {error.evalue}"
        raise JobError(f"{_name_cell(template, error.source)} {reason}") from None
    except DeadKernelError:
        raise JobError("the notebook's kernel died, perhaps for lack of memory") from None
    for cell in notebook.cells:
        if cell.metadata.papermill.get("exception"):  # papermill takes sys.exit() for success
            raise JobError(f"{_name_cell(template, cell.source)} ended the notebook early")
    _forget_scratch_folder(notebook, parameters)
    notebook.metadata.papermill["input_path"] = template.path.name
    return notebook


def _name_cell(template: Template, source: str) -> str:
    first_line = source.strip().partition("\n")[0]
    return (
        f"in the template {quoted(template.path.name)}, the cell that begins {quoted(first_line)}"
    )


def _forget_scratch_folder(notebook: Any, parameters: dict[str, Any]) -> None:
    """Whoever runs the stored notebook again must not write to a folder that is gone."""
    kept = {name: value for name, value in parameters.items() if name != OUT}
    notebook.metadata.papermill["parameters"] = kept
    for cell in notebook.cells:
        if "injected-parameters" in cell.metadata.get("tags", []):
            cell.source = translate_parameters("python3", "python", kept)
