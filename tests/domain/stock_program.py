"""What a program that knows nothing of Sesame does with python3-gssapi. The first argument names the function.

An error of the GSS-API library goes to standard error, with status 1.
"""
import ctypes
import os
import sys
import threading

import gssapi

MECHANISMS = {
    "kerberos": gssapi.OID.from_int_seq("1.2.840.113554.1.2.2"),
    "spnego": gssapi.OID.from_int_seq("1.3.6.1.5.5.2"),
    "ecma": gssapi.OID.from_int_seq("1.3.12.0.235.4.3.5"),
    "default": None,
}


def service(name):
    return gssapi.Name(f"{name}@app.example.test", gssapi.NameType.hostbased_service) if name else None


def only(mechanism):
    return [MECHANISMS[mechanism]] if MECHANISMS[mechanism] else None


def connect(mechanism, target, credential=None, flags=gssapi.RequirementFlag.mutual_authentication):
    """Plays both ends, and returns them."""
    client = gssapi.SecurityContext(name=service(target), mech=MECHANISMS[mechanism], creds=credential,
                                    flags=flags, usage="initiate")
    server = gssapi.SecurityContext(usage="accept")
    token = client.step()
    while token and not server.complete:
        token = server.step(token)
        token = client.step(token) if token else None
    assert client.complete and server.complete
    return client, server


def caller_seen(mechanism, credential=None):
    try:
        return str(connect(mechanism, "ledger" if mechanism == "ecma" else "host", credential)[1].initiator_name)
    except gssapi.exceptions.GSSError as error:
        return f"refused: {error}"


def acquire(mechanism, usage, name=""):
    print(gssapi.Credentials(name=service(name), usage=usage, mechs=only(mechanism)).name)


def usage_granted(mechanism):
    print(gssapi.Credentials(usage="both", mechs=only(mechanism)).usage)


def call(mechanism, target):
    print(connect(mechanism, target)[1].initiator_name)


def log_in(mechanism, *passwords):
    for password in passwords:
        try:
            acquired = gssapi.raw.acquire_cred_with_password(gssapi.Name("alice", gssapi.NameType.user),
                                                             password.encode(), usage="initiate", mechs=only(mechanism))
            print(caller_seen(mechanism, gssapi.Credentials(acquired.creds)))
        except gssapi.exceptions.GSSError as error:
            print(f"refused: {error}")


def receive_delegation(own_cache):
    """Alice delegates to this process, whose default login is then the one in `own_cache`."""
    flags = gssapi.RequirementFlag.mutual_authentication | gssapi.RequirementFlag.delegate_to_peer
    delegated = connect("ecma", "web", None, flags)[1].delegated_creds
    os.environ["KRB5CCNAME"] = own_cache
    return delegated


def act_for_caller(mechanism, own_cache):
    delegated = receive_delegation(own_cache)
    print("delegated:", caller_seen(mechanism, delegated))
    own = gssapi.Credentials(usage="initiate", mechs=only(mechanism), store={"ccache": own_cache})
    print("own:", caller_seen(mechanism, own))
    gssapi.raw.release_cred(delegated)
    print("afterwards:", caller_seen(mechanism))


def release_in_another_thread(own_cache):
    releaser = threading.Thread(target=gssapi.raw.release_cred, args=[receive_delegation(own_cache)])
    releaser.start()
    releaser.join()
    gssapi.Credentials(usage="accept")
    print(caller_seen("kerberos"))


def keep_chosen_cache(own_cache, chosen_cache):
    alice = gssapi.Credentials(usage="initiate", mechs=only("ecma"))
    os.environ["KRB5CCNAME"] = own_cache
    earlier = ctypes.c_char_p()
    set_cache = ctypes.CDLL("libgssapi_krb5.so.2").gss_krb5_ccache_name
    assert set_cache(ctypes.pointer(ctypes.c_uint32()), chosen_cache.encode(), ctypes.pointer(earlier)) == 0
    delegated = connect("ecma", "web", alice, gssapi.RequirementFlag.delegate_to_peer)[1].delegated_creds
    gssapi.raw.release_cred(delegated)
    assert earlier.value == own_cache.encode(), earlier.value
    print(caller_seen("kerberos"))


def move_context_and_name(mechanism):
    client, server = connect(mechanism, "web")
    caller = server.initiator_name
    for end in (client, server):
        token = end.export()
        client, server = server, gssapi.SecurityContext(token=token)
    print(server.unwrap(client.wrap(b"hello", True).message).message.decode(), server.initiator_name)

    name = gssapi.Name(token=caller.export(composite=True), composite=True)
    groups = name.attributes[b"urn:sesame:group"]
    assert mechanism == "spnego" or name == caller  # MIT finds no two mechanisms' names equal.
    print(name, sorted(value.decode() for value in groups.values), groups.authenticated)
    print(gssapi.Name(token=caller.export()), gssapi.Credentials(name=name, usage="initiate").name)


try:
    globals()[sys.argv[1]](*sys.argv[2:])
except gssapi.exceptions.GSSError as error:
    sys.exit(str(error))
