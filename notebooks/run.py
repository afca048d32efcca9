"""Execute the notebooks; with --save, store their new output. JAXMOD_QUICK=1 makes them small.

A number among the arguments runs only that notebook.
"""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parent

for path in sorted(FOLDER.glob(next(filter(str.isdecimal, sys.argv), "") + "*.ipynb")):
    print(path.name, flush=True)
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(notebook, timeout=1200, record_timing=False, coalesce_streams=True)
    client.execute(cwd=FOLDER)
    if "--save" in sys.argv[1:]:
        nbformat.write(notebook, path)
