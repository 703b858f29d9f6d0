"""Packages of XML parts: the .slx archive, and the .mdl text package that holds the same parts."""

import base64
import io
import json
import lzma
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from ergatic.engine import limits
from ergatic.engine.errors import ErgaticError
from ergatic.formats.simulink.reading.sections import Section, damaged

_PART_START = re.compile(rb"(?<=[\r\n])__MWOPC_PART_BEGIN__ ([^\r\n]*)")
_ARCHIVE_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError, RuntimeError)


class Package:
    """Named parts, each unpacked in memory when it is asked for."""

    def __init__(self, parts: dict[str, Callable[[], bytes]]) -> None:
        self._parts = {self._key(name): read for name, read in parts.items()}
        self._unpacked = 0

    @staticmethod
    def _key(name: str) -> str:
        return posixpath.normpath(name.replace("\\", "/")).lstrip("/").lower()

    def __contains__(self, name: str) -> bool:
        return self._key(name) in self._parts

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts)

    def read(self, name: str) -> bytes:
        if name not in self:
            raise damaged(f"its part {name} is missing")
        try:
            data = self._parts[self._key(name)]()
        except _ARCHIVE_FAULTS as error:
            raise damaged(f"its part {name} cannot be unpacked ({error})") from None
        self._unpacked += len(data)
        limits.UNPACKED_BYTES.check(self._unpacked, "the package")
        return data

    def tree(self, name: str) -> Section:
        """Read an XML or JSON part."""
        data = self.read(name).strip()
        try:
            if name.lower().endswith(".json"):
                return _from_json("", json.loads(data))
            return _from_xml(fromstring(data, forbid_dtd=True))
        except DefusedXmlException:
            raise ErgaticError(
                f"the part {name} declares XML entities or a document type, which Simulink never writes, "
                "so the file is not read. Save it again from Simulink."
            ) from None
        except (ParseError, ValueError, LookupError, RecursionError) as error:
            raise damaged(f"its part {name} cannot be read ({error})") from None


def open_archive(data: bytes) -> Package:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except _ARCHIVE_FAULTS:
        raise damaged("the archive is cut short or its index is broken") from None
    limits.UNPACKED_BYTES.check(sum(entry.file_size for entry in archive.infolist()), "the package")

    def read(entry: zipfile.ZipInfo) -> bytes:
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("Simulink does not use this compression")
        with archive.open(entry) as part:
            # Asking for a size keeps a part that understates its own from being inflated whole.
            return part.read(entry.file_size)

    return Package({entry.filename: partial(read, entry) for entry in archive.infolist()})


def open_text_package(data: bytes) -> Package:
    body, end, _ = data.partition(b"__MWOPC_PACKAGE_END__")
    if not end:
        raise damaged("the text package is cut short")
    pieces = _PART_START.split(body)
    parts: dict[str, Callable[[], bytes]] = {}
    for title, content in zip(pieces[1::2], pieces[2::2], strict=True):
        name = title.decode("utf-8", "replace").strip()
        convert = base64.b64decode if name.endswith(" BASE64") else bytes
        parts[name.removesuffix(" BASE64")] = partial(convert, content)
    return Package(parts)


def _from_xml(root: Element) -> Section:
    top = Section(root.tag, dict(root.attrib))
    pending = [(root, top)]
    while pending:
        element, section = pending.pop()
        for child in element:
            if child.tag == "P":
                section.values[child.get("Name", "")] = child.get("Ref") or child.text or ""
            else:
                name = child.get("ClassName") or child.tag.rpartition("}")[2]
                section.children.append(Section(name, dict(child.attrib), text=child.text or ""))
                pending.append((child, section.children[-1]))
    return top


def _from_json(name: str, data: Any) -> Section:
    """Objects name their class under `_object_class`; the members of a list stand side by side."""
    if not isinstance(data, dict):
        return Section(name, text=str(data))
    section = Section(str(data.get("_object_class", name)))
    for key, value in data.items():
        if isinstance(value, dict | list):
            section.children += [_from_json(key, item) for item in (value if isinstance(value, list) else [value])]
        else:
            section.values[key] = str(value)
    return section
