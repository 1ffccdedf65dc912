"""Run a tutorial on local files, and store its outputs: `run_tutorial.py NOTEBOOK [DATA ...]`."""

import os
import re
import sys
from base64 import b64decode, b64encode
from io import BytesIO

import nbformat
from nbclient import NotebookClient
from PIL import Image

# Progress bars, and what is about the installation: compiling, and warnings that point into a library.
NOISE = re.compile(r"\r|\Asrgmm is compiling|\A\s*\Z(?<=\s)|\A\S+[/\\]lib[/\\]")


def with_palette(png: str) -> str:
    """Reduce a picture to 256 colours, which takes a third of the space."""
    Image.open(BytesIO(b64decode(png))).convert("RGB").quantize().save(
        file := BytesIO(), "png", optimize=True
    )
    return b64encode(file.getvalue()).decode()


path, *data = sys.argv[1:]
os.environ["SRGMM_TUTORIAL_FILE"] = os.pathsep.join(data)
notebook = NotebookClient(nbformat.read(path, 4), record_timing=False).execute()
for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
    cell.metadata.pop("execution", None)
    cell.outputs = [output for output in cell.outputs if not NOISE.search(output.get("text", ""))]
    for output in cell.outputs:
        if "text" in output:
            output.text = re.sub(r"\S+ipykernel_\S+ ", "", output.text)
        elif "image/png" in output.data:
            output.data["image/png"] = with_palette(output.data["image/png"])
nbformat.write(notebook, path)
