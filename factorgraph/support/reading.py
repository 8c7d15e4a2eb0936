"""The text of a file, however it was saved."""

import codecs
import gzip
import io
import os
import zlib

MAX_BYTES = 2**28

_MARKS = [  # UTF-32 first: its little-endian mark begins like UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_text(path: str | os.PathLike[str], content: bytes | None = None) -> str:
    """Up to 256 MiB, perhaps gzipped, with "\\n" for every line ending.

    `content` is the file's bytes, if they have been read already.

    Bytes that are not UTF-8, as from a legacy code page in a comment, become U+FFFD.
    """
    if content is None:
        with open(path, "rb") as file:
            content = file.read(MAX_BYTES + 1)
    if content.startswith(b"\x1f\x8b") and len(content) <= MAX_BYTES:
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"{path}: its gzip compression is damaged ({error})") from None
    if len(content) > MAX_BYTES:
        raise ValueError(f"{path}: a text file can have up to {MAX_BYTES // 2**20} MiB")
    text = content.decode(_encoding(content), errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a\0")  # old programs pad the end
    if "\0" in text:
        raise ValueError(f"{path} is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(content: bytes) -> str:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    # Without a mark, UTF-16 shows in the zero halves of its ASCII characters.
    start = content[:200]
    for zeros, name in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return name
    return "utf-8"
