"""The checkpoint file, read and written as docs/restart.md describes it."""

import struct
import zlib
from pathlib import Path

HEAD = struct.Struct("<8sI36sI")
GROUP_HEAD = struct.Struct("<III")
GATEWAY, CERTIFICATE, CONTEXT, REPLY, LEG = KINDS = range(1, 6)


def checkpoint_path(gateway):
    return Path(gateway.config["state_dir"]) / "checkpoint"


def this_boot():
    return Path("/proc/sys/kernel/random/boot_id").read_bytes().strip()


def with_head(content, version=None, boot=None):
    """The same groups, under a sound head that says otherwise."""
    magic, old_version, old_boot, _ = HEAD.unpack_from(content)
    fields = magic, version or old_version, boot or old_boot
    return HEAD.pack(*fields, zlib.crc32(HEAD.pack(*fields, 0)[:-4])) + content[HEAD.size:]


def take_number(data):
    end = next(index for index, byte in enumerate(data) if byte < 0x80) + 1
    return sum((byte & 0x7F) << 7 * index for index, byte in enumerate(data[:end])), data[end:]


def groups(content):
    """Each is a list of (kind, key, bytes), with None for the bytes of a deletion."""
    offset = HEAD.size
    while offset < len(content):
        length, crc, head_crc = GROUP_HEAD.unpack_from(content, offset)
        rest = content[offset + GROUP_HEAD.size:][:length]
        assert (crc, head_crc) == (zlib.crc32(rest), zlib.crc32(content[offset:offset + 8]))
        offset += GROUP_HEAD.size + length
        records = []
        while rest:
            kind, rest = take_number(rest)
            key, rest = take_number(rest)
            size, rest = take_number(rest)
            records.append((kind, key, rest[:size - 1] if size else None))
            rest = rest[max(size - 1, 0):]
        yield records


def spell_number(number):
    return bytes([number]) if number < 0x80 else (bytes([number & 0x7F | 0x80])
                                                  + spell_number(number >> 7))


def rewrite(path, change):
    """Gives each record the bytes `change(kind, key, bytes)`, or deletes it, with sound CRCs."""
    content, body = path.read_bytes(), b""
    for group in groups(content):
        for kind, key, old in group:
            new = old and change(kind, key, old)
            size = 0 if new is None else len(new) + 1
            body += b"".join(map(spell_number, (kind, key, size))) + (new or b"")
    head = struct.pack("<II", len(body), zlib.crc32(body))
    path.write_bytes(content[:HEAD.size] + head + struct.pack("<I", zlib.crc32(head)) + body)
