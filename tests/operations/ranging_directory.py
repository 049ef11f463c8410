"""Answers as Active Directory does for long attributes: two values at a time. OpenLDAP never does, and Samba does only
when it is asked to.

Usage: ranging_directory.py SOCKET [gap]. With `gap`, it leaves a value out of each later range.
"""
import re
import socketserver
import sys

GROUPS = [f"CN=G{i},OU=Groups,DC=ad" for i in range(5)]
ENTRIES = {
    "CN=Alice,OU=People,DC=ad": {"sAMAccountName": ["Alice"], "memberOf": GROUPS + ["CN=Outside,DC=ad"]},
    "ou=groups,dc=ad": {},
    **{group: {} for group in GROUPS},
    GROUPS[0]: {"member": [f"CN=U{i},DC=ad" for i in range(7)]},
    GROUPS[4]: {"memberOf": GROUPS[:3] + ["CN=Top\\, Inc,OU=Groups,DC=ad"]},
    "CN=Top\\2C Inc,OU=Groups,DC=ad": {"memberOf": [GROUPS[4]]},
}


def element(tag, *parts):
    body = b"".join(parts)
    return bytes([tag, 0x84]) + len(body).to_bytes(4, "big") + body


def text(value):
    return element(4, value.encode())


def children(data):
    while data:
        count = data[1] & 0x7F if data[1] & 0x80 else 0
        size = int.from_bytes(data[2 : 2 + count], "big") if count else data[1]
        yield data[0], data[2 + count : 2 + count + size]
        data = data[2 + count + size :]


def attribute(entry, asked):
    name, first = re.fullmatch(r"([\w.]+)(?:;range=(\d+)-\*)?", asked).groups()
    values = next((held for key, held in entry.items() if key.lower() == name.lower()), [])
    if first is not None or len(values) > 2:
        start = int(first) + ("gap" in sys.argv[2:]) if first else 0
        name += f";range={start}-{'*' if start + 2 >= len(values) else start + 1}"
        values = values[start : start + 2]
    return element(0x30, text(name), element(0x31, *map(text, values))) if values else b""


class Handler(socketserver.BaseRequestHandler):
    def handle(self):
        done = element(0x0A, b"\0") + text("") + text("")
        while data := self.request.recv(65536):
            (_, number), (tag, body), *_ = children(next(children(data))[1])
            replies = [element(0x61, done)] if tag == 0x60 else []
            if tag == 0x63:
                fields = [value for _, value in children(body)]
                dn = fields[0].decode().replace("\\,", "\\2C") if fields[1] == b"\0" else next(iter(ENTRIES))
                found = [attribute(ENTRIES[dn], asked.decode()) for _, asked in children(fields[7])]
                replies = [element(0x64, text(dn), element(0x30, *found)), element(0x65, done)]
                if fields[1] != b"\0" and fields[0] != b"ou=people,dc=ad":
                    del replies[0]  # A search for groups finds none.
            self.request.sendall(b"".join(element(0x30, element(2, number), reply) for reply in replies))


def serve(handler):
    with socketserver.ThreadingUnixStreamServer(sys.argv[1], handler) as server:
        print("ready", flush=True)
        server.serve_forever()


if __name__ == "__main__":
    serve(Handler)
