"""Crowded packets that no capture has, written field by field from the protocol."""

from struct import pack

VERSIONS = [(2, 5), (2, 6), (2, 7), (2, 9), (2, 10), (2, 11), (3, 0), (3, 1), (4, 0), (4, 1), (4, 2), (4, 5)]
POSE = (0.5, 1.0, -2.0, 0.0, 0.0, 0.0, 1.0)


def message(number, payload):
    return pack("<HH", number, len(payload)) + payload


def crowded_frame(version):
    """Frame 77, with bodies 7 and 9 and something in every other section."""

    def body(body_id):
        markers = pack("<i", 2) + bytes(40) if version < (3, 0) else b""
        flags = pack("<H", 1) if version >= (2, 6) else b""
        return pack("<i7f", body_id, *POSE) + markers + pack("<f", 0.25) + flags

    marker = b"\1" * (26 if version >= (3, 0) else 22 if version >= (2, 6) else 20)
    device = pack("<iii2fif", 1, 2, 2, 1.0, 2.0, 1, 3.0)
    sections = [
        ((2, 0), [b"set\0" + pack("<i", 2) + b"\1" * 24]),
        ((2, 0), [b"\1" * 12] * 3),
        ((2, 0), [body(7), body(9)]),
        ((2, 1), [pack("<ii", 1, 2) + body(100) + body(101)]),
        ((4, 1), [pack("<ii", 1, 1) + body(200) + pack("<i", 1) + marker]),
        ((2, 3), [marker] * 4),
        ((2, 9), [device]),
        ((2, 11), [device]),
        ((4, 5), [b"\1" * 34]),
        ((4, 5), [pack("<iBH", 1, 1, 5)]),
    ]
    payload = pack("<i", 77)
    for since, entries in sections:
        if version >= since:
            data = b"".join(entries)
            payload += pack("<i", len(entries)) + (pack("<i", len(data)) if version >= (4, 1) else b"") + data
    payload += pack("<f", 1.0) if version < (3, 0) else b""
    payload += pack("<II", 3, 4)
    payload += pack("<d", 12.5) if version >= (2, 7) else pack("<f", 12.5) if version == (2, 6) else b""
    payload += pack("<3Q", 10, 20, 30) if version >= (3, 0) else b""
    payload += pack("<II", 5, 6) if version >= (4, 1) else b""
    payload += pack("<H", 1) if version >= (2, 6) else b""
    return message(7, payload + bytes(4))


def crowded_definitions(version):
    """Every type of item that the version has, and last the body "my drone" with id 7."""

    def body(name, body_id):
        item = name + b"\0" + pack("<ii3f", body_id, -1, 0, 0, 0)
        item += pack("<4f", 0, 0, 0, 1) if version >= (4, 2) else b""
        item += pack("<i", 2) + b"\1" * 32 if version >= (3, 0) else b""
        return item + (b"a\0b\0" if version >= (4, 0) else b"")

    channels = pack("<i", 2) + b"Fx\0Fy\0"
    items = [(0, b"all\0" + channels), (2, b"actor\0" + pack("<ii", 1, 1) + body(b"hip", 100))]
    if version >= (3, 0):
        items += [
            (3, pack("<i", 1) + b"serial\0" + b"\1" * (8 + 12 + 576 + 48 + 8) + channels),
            (4, pack("<i", 1) + b"daq\0serial\0" + bytes(8) + channels),
            (5, b"camera\0" + b"\1" * 28),
        ]
    if version >= (4, 1):
        items.append((42, b"a type from the future"))
    items.append((1, body(b"my drone", 7)))
    sized = version >= (4, 1)
    parts = [pack("<i", kind) + (pack("<i", len(item)) if sized else b"") + item for kind, item in items]
    return message(5, pack("<i", len(items)) + b"".join(parts))
