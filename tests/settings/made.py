"""Settings files made for the tests."""

import struct

INFO = b"[INFO]\r\nRELAYTYPE=SEL-351A\r\nFID=SEL-351A-R516-V2-Z106105-D20190111\r\n"
GROUP = (
    b'[1]\r\nRID,"FEEDER 7"\x1c\r\nCTR,"500"\x1c\r\nPTR,"288.67"\x1c\r\nZ1MAG,"424.44"\x1c\r\nZ1ANG,"89.82"\x1c\r\n'
    b'Z0MAG,"424.44"\x1c\r\nZ0ANG,"89.82"\x1c\r\nLL,"100.00"\x1c\r\nE51P,"1"\x1c\r\n51PP,"0.50"\x1c\r\n'
    b'51PC,"U3"\x1c\r\n51PTD,"3.00"\x1c\r\n51PRS,"N"\x1c\r\na2,"0.10"\x1c\r\n'
)
LOGIC = b'[L1]\r\nTR,"51PT"\x1c\r\n51PTC,"1"\x1c\r\n'
GLOBAL = b'[G]\r\nNFREQ,"50"\x1c\r\n'
ALL = INFO + GROUP + LOGIC + GLOBAL


def save(folder, data, name="SET_ALL.TXT"):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return folder / name


def database(relays):
    """An OLE2 file with a `set_1.txt` for each relay, padded so that it needs no mini stream."""
    end, none = 0xFFFFFFFE, 0xFFFFFFFF

    def entry(name, kind, right=none, child=none, start=end, size=0):
        coded = name.encode("utf-16-le") + b"\0\0"
        return struct.pack("<64sHBBIII36xIQ", coded, len(coded), kind, 1, none, right, child, start, size)

    entries = [entry("Root Entry", 5, child=1), entry("Relays", 1, child=2)]
    chains, body = [0xFFFFFFFD, 2, end], b""
    for index, (name, data) in enumerate(relays.items(), 1):
        entries.append(entry(name, 1, len(entries) + 2 if index < len(relays) else none, len(entries) + 1))
        entries.append(entry("set_1.txt", 2, start=len(chains), size=4096))
        chains += [*range(len(chains) + 1, len(chains) + 8), end]
        body += data.ljust(4096, b"\n")
    header = struct.pack(
        "<8s16x5H6x9I", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", 62, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, end, 0, end, 0
    )
    table = struct.pack(f"<{len(chains)}I", *chains).ljust(512, b"\xff")
    return (header + bytes(4)).ljust(512, b"\xff") + table + b"".join(entries).ljust(1024, b"\0") + body
