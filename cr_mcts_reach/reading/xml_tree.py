"""From the text of an XML file to elements, and back from an element to its line."""

import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from cr_mcts_reach import progress
from cr_mcts_reach.errors import InputError

_DECLARATION = re.compile(r"\A(\s*)<\?xml\s[^>]*\?>")
_CHUNK = 2_000_000  # bytes between two reports of progress
_SHARE = 0.3  # of the time that loading takes


def xml_tree(text: str, name: str) -> Element:
    """The root element. `name` names the file in messages. No entity is ever declared or fetched."""

    def refuse_doctype(_name: str, system: str | None, public: str | None, has_subset: int) -> None:
        if system or public or has_subset:
            raise InputError(f"{name} has a DOCTYPE with definitions; XML entities are not supported")

    # Without namespace processing, a default namespace leaves the tags as they are.
    parser, builder, content = expat.ParserCreate(), TreeBuilder(), _content(text)
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler, parser.CharacterDataHandler = refuse_doctype, builder.data
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    try:
        for begin in range(0, len(content), _CHUNK):
            progress.report("loading", _SHARE * begin / len(content))
            parser.Parse(content[begin : begin + _CHUNK], False)
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        reason = expat.ErrorString(error.code)
        if reason in ("no element found", "unclosed token", "partial character"):
            raise InputError(f"{name} is truncated: the XML breaks off in line {error.lineno}") from error
        raise InputError(f"{name} is not well-formed XML: {reason} in line {error.lineno}") from error
    return builder.close()


def line_of(node: Element, root: Element, text: str) -> int:
    """Elements carry no line, which keeps reading fast. For a message, the text is parsed once more."""
    parser, lines = expat.ParserCreate(), []
    parser.StartElementHandler = lambda _tag, _attributes: lines.append(parser.CurrentLineNumber)
    parser.Parse(_content(text), True)
    return next(line for line, other in zip(lines, root.iter(), strict=True) if other is node)


def _content(text: str) -> bytes:
    """UTF-8 without a declaration, which may name another encoding."""
    return _DECLARATION.sub(r"\1", text, count=1).encode(errors="replace")
