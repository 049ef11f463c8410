"""A KCM daemon with the habits that the installed sssd-kcm lacks. Usage: small_kcm.py SOCKET plain|extended

A plain one only ever appends entries, and has none of MIT's operations. An extended one removes entries, and replaces
a whole cache in one call. Both refuse an entry over 50,000 bytes. Some names of caches get a broken reply.
"""
import os
import socketserver
import struct
import sys
import threading

NO_CACHE, UNKNOWN_OPERATION, FULL = -1765328189, -1765328188, -1765328186
BROKEN_REPLIES = {
    b"huge": struct.pack(">Ii", 1 << 30, 0),
    b"short": struct.pack(">Ii", 100, 0) + b"abc",
    b"empty": struct.pack(">Ii", 0, 0),
    b"odd": struct.pack(">Iii", 4, 0, 77),
}
IS_EXTENDED = sys.argv[2] == "extended"
# Each entry of this cache fits in a reply, and all of them together are more than a client keeps.
caches = {b"vast": {"offset": bytes(4), "owner": struct.pack(">IIIcIc", 1, 1, 1, b"R", 1, b"a"),
                    "entries": dict.fromkeys((os.urandom(16) for _ in range(65)), bytes(1 << 20))}}
lock = threading.Lock()


class Refusal(Exception):
    pass


def number(data, at=0):
    return struct.unpack_from(">I", data, at)[0]


def end_of_principal(data, at=0):
    parts, at = number(data, at + 4) + 1, at + 8
    for _ in range(parts):
        at += 4 + number(data, at)
    return at


def names_in(entry):
    return entry[:end_of_principal(entry, end_of_principal(entry))]


def stored(entry):
    if len(entry) > 50000:
        raise Refusal(FULL)
    return {os.urandom(16): entry}


def replacement(rest):
    at = end_of_principal(rest, 4)
    cache = {"offset": rest[:4], "owner": rest[4:at], "entries": {}}
    count, at = number(rest, at), at + 4
    for _ in range(count):
        size, at = number(rest, at), at + 4
        cache["entries"] |= stored(rest[at:at + size])
        at += size
    return cache


def answer(operation, name, rest):
    if operation == 20:
        return b"only\0"
    if operation == 21:
        return b""
    if operation == 4 and not IS_EXTENDED:
        caches[name] = {"offset": bytes(4), "owner": rest, "entries": {}}
        return b""
    if operation == 13002 and IS_EXTENDED:
        caches[name] = replacement(rest)
        return b""
    if operation not in (5, 6, 8, 9, 10, 22, 23) and not (operation == 11 and IS_EXTENDED):
        raise Refusal(UNKNOWN_OPERATION)
    if name not in caches:
        raise Refusal(NO_CACHE)
    cache = caches[name]
    if operation == 5:
        del caches[name]
    elif operation == 6:
        cache["entries"] |= stored(rest)
    elif operation == 11:
        cache["entries"] = {key: entry for key, entry in cache["entries"].items()
                            if names_in(entry) != names_in(rest[8:])}
    elif operation == 23:
        cache["offset"] = rest
    elif operation == 10:
        return cache["entries"][rest]
    return {8: cache["owner"], 9: b"".join(cache["entries"]), 22: cache["offset"]}.get(operation, b"")


class Client(socketserver.StreamRequestHandler):
    def handle(self):
        while length := self.rfile.read(4):
            request = self.rfile.read(number(length))
            name, _, rest = request[4:].partition(b"\0")
            if name in BROKEN_REPLIES:
                self.wfile.write(BROKEN_REPLIES[name])
                return
            try:
                with lock:
                    reply = bytes(4) + answer(number(request) & 0xFFFF, name, rest)
            except Refusal as refusal:
                reply = struct.pack(">i", refusal.args[0])
            self.wfile.write(struct.pack(">Ii", len(reply), 0) + reply)


socketserver.ThreadingUnixStreamServer(sys.argv[1], Client).serve_forever()
