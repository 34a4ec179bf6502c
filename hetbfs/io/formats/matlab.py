"""A MATLAB .mat file of version 5 to 7: SuiteSparse's Problem.A, or the one matrix that it holds."""

from hetbfs.io.contents import Contents, Request
from hetbfs.io.documents import arrays, child
from hetbfs.io.formats import npz
from hetbfs.io.source import Source


def recognises(source: Source) -> bool:
    return source.start.startswith(b"MATLAB 5")


def read(source: Source, request: Request) -> Contents:
    found = child.parse("matlab", source)
    with arrays.faults_reported(source):
        variables = {name[1:]: array for name, array in npz.load_arrays(found, source.name).items()}
        contents = arrays.from_arrays(variables, request)
    contents.format = "mat"
    return contents
