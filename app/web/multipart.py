"""A file from a multipart form, streamed to a spool."""

from collections.abc import AsyncIterator
from dataclasses import dataclass, field

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from app.web.receiving import Spool
from counterplay.errors import BadRequest

_MOST_TEXT_BYTES = 2**20  # of everything but the file
_MOST_FIELDS = 1000


@dataclass
class Form:
    filename: str | None = None
    fields: list[tuple[str, bytearray]] = field(default_factory=list)


async def receive_form(content_type: str, chunks: AsyncIterator[bytes], spool: Spool) -> Form:
    boundary = parse_options_header(content_type)[1].get(b"boundary")
    if not boundary:
        raise BadRequest("The multipart Content-Type has no boundary. Let your client set it.")
    reader = _Reader()
    try:
        parser = MultipartParser(
            boundary,
            {
                "on_header_field": reader.header,
                "on_header_value": reader.value,
                "on_header_end": reader.end_header,
                "on_headers_finished": reader.begin_data,
                "on_part_data": reader.data,
                "on_end": reader.end,
            },
        )
        async for chunk in chunks:
            parser.write(chunk)
            await spool.write(b"".join(reader.file_data))
            reader.file_data.clear()
    except FormParserError:
        raise BadRequest("The multipart body is malformed.") from None
    if not reader.ended:
        raise BadRequest("The multipart body is cut short.")
    if reader.form.filename is None:
        raise BadRequest("The form has no file. With curl, send it as -F file=@table.csv.")
    return reader.form


class _Reader:
    def __init__(self) -> None:
        self.form = Form()
        self.file_data: list[bytes] = []
        self.ended = False
        self._header, self._value = bytearray(), bytearray()
        self._disposition: dict[bytes, bytes] = {}
        self._text: bytearray | None = None  # None within the file
        self._text_bytes = 0

    def header(self, data: bytes, start: int, end: int) -> None:
        self._add(self._header, data[start:end])

    def value(self, data: bytes, start: int, end: int) -> None:
        self._add(self._value, data[start:end])

    def end_header(self) -> None:
        if self._header.lower() == b"content-disposition":
            self._disposition = parse_options_header(bytes(self._value))[1]
        self._header, self._value = bytearray(), bytearray()

    def begin_data(self) -> None:
        disposition, self._disposition = self._disposition, {}
        name = disposition.get(b"name", b"").decode(errors="replace")
        if b"filename" in disposition or name == "file":
            if self.form.filename is not None:
                raise BadRequest("The form has several files. Upload one at a time.")
            self.form.filename = disposition.get(b"filename", b"").decode(errors="replace")
            self._text = None
        elif len(self.form.fields) < _MOST_FIELDS:
            self._text = bytearray()
            self.form.fields.append((name, self._text))
        else:
            raise BadRequest("The form has too many fields.")

    def data(self, data: bytes, start: int, end: int) -> None:
        if self._text is None:
            self.file_data.append(data[start:end])
        else:
            self._add(self._text, data[start:end])

    def end(self) -> None:
        self.ended = True

    def _add(self, text: bytearray, data: bytes) -> None:
        self._text_bytes += len(data)
        if self._text_bytes > _MOST_TEXT_BYTES:
            raise BadRequest(
                "The form's fields are too long. Send the table as a field named file."
            )
        text += data
