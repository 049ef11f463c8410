"""Gives the answers that no sound server does. The first value in a search's base names the fault.

Usage: faulty_directory.py SOCKET STAMP IDENTITY. STAMP is its contextCSN, and IDENTITY is a store's, in hexadecimal.
"""
import socketserver
import sys

from ranging_directory import children, element, serve, text

PAGED_RESULTS = "1.2.840.113556.1.4.319"
SYNC_REQUEST = b"1.3.6.1.4.1.4203.1.9.1.1"
SYNC_INFO = "1.3.6.1.4.1.4203.1.9.1.4"
UNAVAILABLE_CRITICAL_EXTENSION = 12
UNAVAILABLE = 52


def result(tag=0x65, code=0):
    return element(tag, element(0x0A, bytes([code])), text(""), text(""))


def entry(dn, **values):
    attributes = (element(0x30, text(name), element(0x31, element(4, value))) for name, value in values.items())
    return element(0x64, text(dn), element(0x30, *attributes))


def answers(base):
    """Returns the replies to any search of the base, by fault."""
    another_page = element(0x30, element(2, b"\0"), text("more"))
    ids = element(0xA3, element(0x31, element(4, bytes(16))))
    return {
        "cut-entry": [element(0x64, text(base), element(0x30, element(0x30, text("cn"), b"\x31\x7f"))), result()],
        "cut-reference": [element(0x73, b"\x04\x7f"), result()],
        "three-entries": [entry(base)] * 3 + [result()],
        "endless": [result() + element(0xA0, element(0x30, text(PAGED_RESULTS), element(4, another_page)))],
        "hidden": [result()],
        "unavailable": [result(code=UNAVAILABLE)],
        "unreplicated": [entry(base), result()],
        "id-set": [element(0x79, element(0x80, SYNC_INFO.encode()), element(0x81, ids))],
        "short-sid": [entry(base, uid=b"alice", objectSid=bytes(11), primaryGroupID=b"513"), result()],
        "odd-group-id": [entry(base, uid=b"alice", objectSid=bytes(12), primaryGroupID=b"x"), result()],
        "large-group-id": [entry(base, uid=b"alice", objectSid=bytes(12), primaryGroupID=b"4294967809"), result()],
    }


class Handler(socketserver.BaseRequestHandler):
    searches = 0

    def search(self, base, is_subtree, is_sync):
        fault = base.split(",")[0].partition("=")[2]
        self.searches += 1
        if fault in answers(base):
            return answers(base)[fault]
        if fault == "failing":  # It shows a store's identity, and then nothing more.
            data = bytes.fromhex(sys.argv[3])
            identity = entry(base, cn=b"1", sesamePart=b"identity", sesameData=data, sesameStamp=b"1")
            return [identity, result()] if self.searches == 1 else [result(code=UNAVAILABLE)]
        # Any other base is empty, and its changes cannot be followed.
        if is_sync:
            return [result(code=UNAVAILABLE_CRITICAL_EXTENSION)]
        return [result()] if is_subtree else [entry(base, contextCSN=sys.argv[2].encode()), result()]

    def handle(self):
        while data := self.request.recv(65536):
            (_, number), (tag, body), *_ = children(next(children(data))[1])
            replies = [result(0x61)] if tag == 0x60 else []
            if tag == 0x63:
                (_, base), (_, scope), *_ = children(body)
                replies = self.search(base.decode(), scope != b"\0", SYNC_REQUEST in data)
            self.request.sendall(b"".join(element(0x30, element(2, number), reply) for reply in replies))


serve(Handler)
