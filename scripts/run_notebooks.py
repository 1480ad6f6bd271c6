"""Run notebooks from the top and save them with their outputs: all the case studies, or those named."""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient


def is_progress_bar(output: nbformat.NotebookNode) -> bool:
    """A bar redraws its line and then wipes it, where a warning ends one."""
    return output.get("name") == "stderr" and "\n" not in output["text"]


def run(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(
        notebook, timeout=900, kernel_name="python3", record_timing=False, resources={"metadata": {"path": path.parent}}
    ).execute()
    for cell in notebook.cells:
        if "outputs" in cell:
            cell.outputs = [output for output in cell.outputs if not is_progress_bar(output)]
        for output in cell.get("outputs", []):
            if output.get("name") == "stderr":
                sys.exit(f"{path.name} wrote to standard error, and was not saved:\n{output['text']}")
    nbformat.write(notebook, path)


if __name__ == "__main__":
    everything = sorted((Path(__file__).parent.parent / "case_studies").glob("*.ipynb"))
    for notebook_path in [Path(name) for name in sys.argv[1:]] or everything:
        print(notebook_path.name, flush=True)
        run(notebook_path)
