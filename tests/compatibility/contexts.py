"""Exports contexts and credentials with one release of the plug-in, and goes on with them under another.

    contexts.py export FILE MECHANISM...   opens a context under each, and adds both ends to FILE
    contexts.py resume FILE MECHANISM...   imports those, and fails unless they work as they did
    contexts.py delegate FILE CACHE        saves a login and a delegated credential, and a token that was accepted
    contexts.py act FILE CACHE             uses those, and prints what the service learns from each
    contexts.py replay FILE                presents that token again, and prints the refusal
    contexts.py call MECHANISM             prints what a service learns of the default login
"""

import json
import sys
from pathlib import Path

import gssapi
from gssapi import RequirementFlag as Flag

DEFAULT = "1.3.12.0.235.4.3.5"
FLAGS = Flag.mutual_authentication | Flag.replay_detection | Flag.out_of_sequence_detection
Context = gssapi.SecurityContext


def establish(
    mechanism: str, service: str = "web", credentials: gssapi.Credentials | None = None, flags: int = FLAGS
) -> tuple[Context, Context, bytes]:
    """Returns the client's end, the service's end and the first token."""
    name = gssapi.Name(f"{service}@app.example.test", gssapi.NameType.hostbased_service)
    client = Context(
        name=name, mech=gssapi.OID.from_int_seq(mechanism), flags=flags, creds=credentials, usage="initiate"
    )
    server = Context(usage="accept")
    token = first = client.step()
    while token:
        reply = server.step(token)
        token = client.step(reply) if reply else None
    return client, server, first


def facts(context: Context) -> dict[str, str]:
    """What an application can learn of a context, apart from the time that it has left."""
    name = context.initiator_name
    found = {
        "initiator": str(name),
        "target": str(context.target_name),
        "mechanism": context.mech.dotted_form,
        "flags": str(int(context.actual_flags)),
    }
    for key in name.attributes:
        attribute = gssapi.raw.get_name_attribute(name, key)
        if attribute.authenticated:
            found[key.decode()] = ",".join(value.decode() for value in attribute.values)
    return found


def load(path: str) -> dict:
    return json.loads(Path(path).read_text()) if Path(path).exists() else {}


def save(path: str, additions: dict) -> None:
    Path(path).write_text(json.dumps(load(path) | additions, indent=1) + "\n")


def export(path: str, *mechanisms: str) -> None:
    for mechanism in mechanisms:
        client, server, _ = establish(mechanism)
        delivered = client.encrypt(b"delivered")
        server.decrypt(delivered)
        saved = {
            "facts": facts(server),
            "delivered": delivered.hex(),
            "in transit": client.encrypt(b"in transit").hex(),
            "mic": server.get_signature(b"signed").hex(),
        }
        saved["client"] = client.export().hex()
        saved["server"] = server.export().hex()
        save(path, {mechanism: saved})


def resume(path: str, *mechanisms: str) -> None:
    for mechanism in mechanisms:
        saved = load(path)[mechanism]
        client, server = (Context(token=bytes.fromhex(saved[end])) for end in ("client", "server"))
        assert facts(server).items() >= saved["facts"].items(), (mechanism, facts(server))
        assert server.decrypt(bytes.fromhex(saved["in transit"])) == b"in transit"
        client.verify_signature(b"signed", bytes.fromhex(saved["mic"]))
        assert client.decrypt(server.encrypt(b"reply")) == b"reply"
        try:
            server.decrypt(bytes.fromhex(saved["delivered"]))
        except gssapi.exceptions.DuplicateTokenError:
            print(mechanism, "resumed")


def delegate(path: str, cache: str) -> None:
    # A login that is in a cache would be exported as that cache's path alone.
    alice = gssapi.Name("alice", gssapi.NameType.user)
    mechanisms = [gssapi.OID.from_int_seq(DEFAULT)]
    login = gssapi.raw.acquire_cred_with_password(alice, b"open sesame", usage="initiate", mechs=mechanisms)
    exported_login = gssapi.raw.export_cred(login.creds)
    _, server, token = establish(DEFAULT, flags=FLAGS | Flag.delegate_to_peer)
    delegated = server.delegated_creds
    delegated.store(store={"ccache": cache}, mech=server.mech, usage="initiate", overwrite=True)
    save(path, {"token": token.hex(), "login": exported_login.hex(), "delegated": delegated.export().hex()})


def act(path: str, cache: str) -> None:
    saved = load(path)
    credentials = {name: gssapi.Credentials(token=bytes.fromhex(saved[name])) for name in ("login", "delegated")}
    credentials["stored"] = gssapi.Credentials(
        usage="initiate", mechs=[gssapi.OID.from_int_seq(DEFAULT)], store={"ccache": cache}
    )
    print(json.dumps({name: facts(establish(DEFAULT, "ledger", each)[1]) for name, each in credentials.items()}))


def replay(path: str) -> None:
    try:
        gssapi.raw.accept_sec_context(bytes.fromhex(load(path)["token"]))
    except gssapi.exceptions.GSSError as refusal:
        print(refusal)


def call(mechanism: str) -> None:
    print(json.dumps(facts(establish(mechanism)[1])))


COMMANDS = {command.__name__: command for command in (export, resume, delegate, act, replay, call)}
COMMANDS[sys.argv[1]](*sys.argv[2:])
