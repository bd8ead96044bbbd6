"""Small edits to XMP packets. Everything else in a packet stays byte for byte."""

import hashlib
import re

JPEG_PREFIX = b"http://ns.adobe.com/xap/1.0/\0"
JPEG_EXTENSION_PREFIX = b"http://ns.adobe.com/xmp/extension/\0"
_LINK = rb"xmpNote:HasExtendedXMP"
_LINK_ONLY = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/">'
    b'<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    b'<rdf:Description rdf:about="" xmlns:xmpNote="http://ns.adobe.com/xmp/note/" '
    b'xmpNote:HasExtendedXMP="%b"/></rdf:RDF></x:xmpmeta>'
)


def without(packet: bytes | None, name: bytes) -> bytes | None:
    """Without the properties whose names match the pattern `name`, as attributes or elements."""
    attribute = rb"""\s%b\s*=\s*(?:"[^"]*"|'[^']*')""" % name
    element = rb"<(%b)(?:\s[^>]*)?(?<!/)>.*?</\1>" % name
    return packet and re.sub(attribute + b"|" + element, b"", packet, flags=re.DOTALL)


def merged(packet: bytes | None, extension: bytes) -> bytes | None:
    """One packet with the properties of both; None if they are not RDF."""
    if not packet:
        return extension
    more = re.search(rb"<rdf:RDF([^>]*)>(.*)</rdf:RDF>", extension, re.DOTALL)
    start, end, rest = (without(packet, _LINK) or b"").rpartition(b"</rdf:RDF>")
    if not more or not end:
        return None
    # Namespaces that the extension declares on its root have to be declared here too.
    declared = re.search(rb"<rdf:RDF([^>]*)>", start)
    for match in re.finditer(rb"""\s(xmlns:[\w.-]+)\s*=\s*("[^"]*"|'[^']*')""", more[1]):
        if declared and match[1] + b"=" not in declared[1]:
            start = start.replace(b"<rdf:RDF", b"<rdf:RDF" + match[0], 1)
    return start + more[2] + end + rest


def link_of(packet: bytes | None) -> bytes | None:
    """The digest by which a packet names its extension."""
    match = re.search(_LINK + rb"""\s*(?:=\s*["']|>)(\w{32})""", packet or b"")
    return match[1] if match else None


def digest(extension: bytes) -> bytes:
    return hashlib.md5(extension, usedforsecurity=False).hexdigest().upper().encode()


def linked(packet: bytes | None, extension: bytes) -> bytes:
    """The packet, with a link to `extension` in place of any other."""
    if packet and (old := link_of(packet)):
        return packet.replace(old, digest(extension))
    link = _LINK_ONLY % digest(extension)
    return merged(packet, link) or packet or link
