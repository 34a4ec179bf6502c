"""Arrow's files and streams, and Feather: a table of edges."""

from hetbfs.io import frames
from hetbfs.io.contents import Contents, Request
from hetbfs.io.source import Source

_STREAM = b"\xff\xff\xff\xff"


def recognises(source: Source) -> bool:
    start = source.start
    return start.startswith((b"ARROW1\0", b"FEA1\0")) or (start.startswith(_STREAM) and start[6:8] == b"\0\0")


def read(source: Source, request: Request) -> Contents:
    import pyarrow as pa
    from pyarrow import feather

    data = source.whole()
    try:
        if data.startswith(_STREAM):
            if not data.endswith(_STREAM + bytes(4)):
                raise EOFError("the stream has no end mark")
            table = pa.ipc.open_stream(pa.py_buffer(data)).read_all()
        elif data.startswith(b"FEA1"):
            table = feather.read_table(pa.BufferReader(pa.py_buffer(data)))
        else:
            table = pa.ipc.open_file(pa.py_buffer(data)).read_all()
        table.validate(full=True)
    except (pa.ArrowException, OSError, ValueError, EOFError) as error:
        raise source.error(f"the Arrow file is cut off or damaged ({str(error).strip()[:200]})") from None
    try:
        return frames.read(frames.from_arrow(table, "arrow", in_file=True), request)
    except (TypeError, ValueError, OverflowError, pa.ArrowException) as error:
        raise source.error(str(error)) from None
