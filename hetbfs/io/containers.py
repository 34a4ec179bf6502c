"""Open a path or standard input, and go down through compression and archives to the graph's own bytes."""

import bz2
import contextlib
import dataclasses
import errno
import gzip
import io
import lzma
import os
import re
import sys
import tarfile
import zipfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

from hetbfs.io import zstd
from hetbfs.io.formats import registry
from hetbfs.io.source import PIECE, Source, gather

_MAX_NESTING = 4
_MAX_MEMBERS = 100_000
_COMPRESSED: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": zstd.open_file,
}
_NO_GRAPH = re.compile(
    r"(^|/)(__MACOSX/|\.[^/]*$|(readme|licen[cs]e|copying|citation|meta\.|ent\.|rel\.)[^/]*$)"
    r"|\.(html?|md|pdf|png|jpe?g|json|bib|properties|v|xyz|co)$",
    re.IGNORECASE,
)
# Of several members, the graph is the only one that the first of these fits.
_LIKELY_GRAPH = (
    r"(^|/)out\.[^/]*$",  # KONECT
    r"(^|/)([^/]+)/\2\.mtx$",  # SuiteSparse
    f"({'|'.join(map(re.escape, registry.SUFFIXES))})$",
    r"edges?[^/]*$",
)


def _in_memory(name: str, stream: Any) -> Source:
    """A pipe can be read only once, so its bytes are kept."""
    data = bytes(gather(iter(lambda: stream.read(PIECE), b""), name))
    return Source(name, "", lambda stack: io.BytesIO(data), len(data))


def _on_disk(path: Path) -> Source:
    def sibling(filename: str) -> Source | None:
        paths = (path.with_name(filename + suffix) for suffix in ("", ".gz", ".bz2", ".xz", ".zst"))
        return next((_unwrapped(_on_disk(each)) for each in paths if each.is_file()), None)

    def opened(stack: contextlib.ExitStack) -> Any:
        return stack.enter_context(path.open("rb"))

    return Source(str(path), path.name, opened, path.stat().st_size, path, sibling)


def _decompressed(outer: Source, opener: Callable[[Any], Any]) -> Source:
    filename = re.sub(r"\.(gz|bz2|xz|zst)$", "", outer.filename, flags=re.IGNORECASE)
    streams: list[Any] = []

    def opened(stack: contextlib.ExitStack) -> Any:
        packed = outer.open(stack)
        streams[:] = packed, stack.enter_context(opener(packed))
        stack.callback(streams.clear)
        return streams[1]

    def likely_size() -> float:
        return (outer.size or 0) * streams[1].tell() / max(streams[0].tell(), 1) if streams else 0

    return Source(outer.name, filename, opened, sibling=outer.sibling, likely_size=likely_size)


Members = tuple[dict[str, int], Callable[[contextlib.ExitStack, str], Any]]


def _zip_members(archive: Source) -> Members:
    def unzip(action: Callable[[], Any]) -> Any:
        try:
            return action()
        except (RuntimeError, ValueError, OverflowError) as error:  # encrypted, or an unknown method
            raise archive.error(f"the zip archive cannot be read ({error}); unpack it first") from None

    def opened(stack: contextlib.ExitStack, name: str) -> Any:
        return stack.enter_context(unzip(lambda: zipfile.ZipFile(archive.open(stack)).open(name)))

    with archive.stream() as stream:
        entries = unzip(lambda: zipfile.ZipFile(stream).infolist())
    sizes = {entry.filename: entry.file_size for entry in entries if entry.filename[-1:] not in "/"}
    if "[Content_Types].xml" in sizes or "META-INF/manifest.xml" in sizes:
        raise archive.error("this is an office document that is no spreadsheet")
    return sizes, opened


def _tar_members(archive: Source) -> Members:
    entries = {}
    with archive.stream() as stream:
        try:
            with tarfile.open(fileobj=stream, mode="r:") as tar:
                for count, entry in enumerate(tar):
                    if count > _MAX_MEMBERS or entry.size < 0:
                        raise tarfile.ReadError("too many members, or one of negative size")
                    if entry.isfile():
                        entries[entry.name] = entry
        except (ValueError, OverflowError) as error:
            raise tarfile.ReadError(error) from None
        while archive.size is None and stream.read(PIECE):  # the checksum of a .tar.gz comes last
            pass

    def opened(stack: contextlib.ExitStack, name: str) -> Any:
        tar = stack.enter_context(tarfile.TarFile(fileobj=archive.open(stack)))
        return tar.extractfile(entries[name])

    return {name: entry.size for name, entry in entries.items()}, opened


def _choose(archive: Source, names: list[str], wanted: str | None) -> str:
    if wanted is not None:
        found = [name for name in names if PurePosixPath(name) == PurePosixPath(wanted)]
        if not found:
            raise archive.error(f"the archive has no member {wanted!r}; it holds {', '.join(names[:8])}")
        return found[0]
    names = [name for name in names if not _NO_GRAPH.search(name)] or names
    if not names:
        raise archive.error("the archive is empty")
    for pattern in _LIKELY_GRAPH:
        if fitting := [name for name in names if re.search(pattern, name, re.IGNORECASE)]:
            names = fitting
            break
    if len(names) > 1:
        raise archive.error(
            f"the archive holds {len(names)} files that may be the graph ({', '.join(names[:8])}); "
            f"name one, as in {archive.name}/{names[0]}"
        )
    return names[0]


def _member(archive: Source, members: Members, name: str) -> Source:
    sizes, opened = members

    def sibling(filename: str) -> Source | None:
        other = name[: name.rfind("/") + 1] + filename
        return _unwrapped(_member(archive, members, other)) if other in sizes else None

    filename = name.rpartition("/")[2]
    return Source(
        f"{archive.name}/{name}", filename, lambda stack: opened(stack, name), sizes[name], None, sibling
    )


def _unwrapped(source: Source, wanted: str | None = None) -> Source:
    for _ in range(_MAX_NESTING + 1):
        start = source.start
        opener = next((opener for magic, opener in _COMPRESSED.items() if re.match(magic, start)), None)
        zipped = start.startswith((b"PK\x03\x04", b"PK\x05\x06"))
        if zipped and wanted is None and any(f.load().recognises(source) for f in registry.of_kind("zip")):
            return source
        if opener:
            source = _decompressed(source, opener)
        elif zipped or (start[257:263] in (b"ustar\0", b"ustar ") and b"\0" in start[:257]):
            members = _zip_members(source) if zipped else _tar_members(source)
            source, wanted = _member(source, members, _choose(source, list(members[0]), wanted)), None
        elif wanted is not None:
            raise source.error(f"this is no archive, so it has no member {wanted!r}")
        else:
            return source
    raise source.error(f"archives are nested more than {_MAX_NESTING} deep")


def open_source(file: Any) -> Source:
    """`file` is a path, "-" for standard input, a path into an archive, or an open file."""
    if hasattr(file, "read"):
        if isinstance(file, io.TextIOBase):
            file = getattr(file, "buffer", None) or io.BytesIO(file.read().encode())
        return _unwrapped(_in_memory(str(getattr(file, "name", "the stream")), file))
    if not isinstance(file, str | bytes | os.PathLike):
        raise TypeError(f"path must be a path or an open file, not {type(file).__name__}")
    if file == "-":
        return _unwrapped(_in_memory("standard input", sys.stdin.buffer))
    path = Path(os.path.expanduser(os.fsdecode(file)))  # noqa: PTH111 (Path's own raises for "~draft.csv")
    if path.is_file():
        return _unwrapped(_on_disk(path))
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "This is a folder, not a graph file", str(path))
    archive = next((parent for parent in path.parents if parent.is_file()), None)
    if archive is not None:
        return _unwrapped(_on_disk(archive), path.relative_to(archive).as_posix())
    with path.open("rb") as stream:
        return _unwrapped(dataclasses.replace(_in_memory(str(path), stream), filename=path.name))
