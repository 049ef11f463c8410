"""What Kerberos programs ask of MIT's library. The first argument names the function, which prints what it found.

Services are on app.example.test. An error of the GSS-API library goes to standard error, with status 1.
"""
import ctypes
import os
import pickle
import sys

import gssapi
from gssapi import raw

KERBEROS = gssapi.MechType.kerberos
SPNEGO = gssapi.OID.from_int_seq("1.3.6.1.5.5.2")
IAKERB = gssapi.OID.from_int_seq("1.3.6.1.5.2.5")
ECMA = gssapi.OID.from_int_seq("1.3.12.0.235.4.3.5")
NO_CI_FLAGS = gssapi.OID.from_int_seq("1.2.752.43.13.29")
IMPERSONATOR = gssapi.OID.from_int_seq("1.2.840.113554.1.2.2.5.14")
Flag = gssapi.RequirementFlag
AES128, AES256 = 17, 18
# The binding would otherwise send an error token before it raised the error.
gssapi.SecurityContext.__DEFER_STEP_ERRORS__ = False

gss = ctypes.CDLL("libgssapi_krb5.so.2")
krb5 = ctypes.CDLL("libkrb5.so.3")


def service(name):
    return gssapi.Name(name if "@" in name else f"{name}@app.example.test", gssapi.NameType.hostbased_service)


def user(name):
    return gssapi.Name(name, gssapi.NameType.user)


def acquire(usage, name=None, **store):
    return gssapi.Credentials(name=name, usage=usage, mechs=[KERBEROS], store=store or None)


def initiator(target, credential=None, flags=Flag.mutual_authentication, mechanism=KERBEROS):
    return gssapi.SecurityContext(name=service(target), mech=mechanism, creds=credential, flags=flags, usage="initiate")


def connect(target, credential=None, acceptor=None, **choices):
    """Plays both ends, and returns them."""
    client = initiator(target, credential, **choices)
    server = gssapi.SecurityContext(usage="accept", creds=acceptor)
    token = client.step()
    while token and not server.complete:
        token = server.step(token)
        token = client.step(token) if token else None
    assert server.complete and client.complete
    assert server.unwrap(client.wrap(b"hello", True).message).message == b"hello"
    return client, server


def outcome(attempt):
    try:
        return attempt()
    except gssapi.exceptions.GSSError as error:
        return f"refused: {error}"


def caller_seen(target, credential=None, acceptor=None, **choices):
    return outcome(lambda: str(connect(target, credential, acceptor, **choices)[1].initiator_name))


def values(name, attribute):
    return sorted(value.decode() for value in name.attributes[attribute].values)


def key_type(context):
    answer = raw.inquire_sec_context_by_oid(context, gssapi.OID.from_int_seq("1.2.840.113554.1.2.2.5.5"))
    return answer[1][-1]


def open_in_libkrb5(kind, name):
    """Returns a handle of a cache ("cc") or keytab ("kt")."""
    context, handle = ctypes.c_void_p(), ctypes.c_void_p()
    assert krb5.krb5_init_context(ctypes.byref(context)) == 0
    assert getattr(krb5, f"krb5_{kind}_resolve")(context, name.encode(), ctypes.byref(handle)) == 0
    return handle.value


def call(*targets):
    for target in targets:
        print(caller_seen(target))


def show_canonical(target):
    print(service(target).canonicalize(KERBEROS))


def describe_names(target):
    client, server = connect(target)
    canonical = user("alice").canonicalize(KERBEROS)
    names = [canonical, acquire("initiate").name, client.initiator_name, server.target_name, server.initiator_name]
    print(*(raw.inquire_name(name).mech == KERBEROS for name in names))
    caller = server.initiator_name
    print(caller == user("alice"), caller == user("bob"), caller == canonical, caller == gssapi.Name(token=caller.export()))
    print(str(caller.canonicalize(KERBEROS)), raw.inquire_saslname_for_mech(KERBEROS).sasl_mech_name.decode())


def show_attribute(target, attribute):
    caller = connect(target)[1].initiator_name
    print(values(caller, attribute.encode()), caller.attributes[attribute.encode()].authenticated)


def map_to_account(target, *accounts):
    """The binding lacks these calls, so the context is accepted through the C interface."""
    class Buffer(ctypes.Structure):
        _fields_ = [("length", ctypes.c_size_t), ("value", ctypes.c_char_p)]

    token = initiator(target).step()
    minor, uid = ctypes.pointer(ctypes.c_uint32()), ctypes.c_uint32()
    context, caller, local = ctypes.c_void_p(), ctypes.c_void_p(), Buffer()
    assert gss.gss_accept_sec_context(minor, ctypes.byref(context), None, ctypes.byref(Buffer(len(token), token)), None,
                                      ctypes.byref(caller), None, ctypes.byref(Buffer()), None, None, None) == 0
    assert gss.gss_localname(minor, caller, None, ctypes.byref(local)) == 0
    has_uid = gss.gss_pname_to_uid(minor, caller, None, ctypes.byref(uid)) == 0
    print(local.value.decode(), uid.value if has_uid else None, *(gss.gss_userok(caller, each.encode()) for each in accounts))


def export_all(path):
    client, server = connect("host")
    name = server.initiator_name.export(composite=True)
    with open(path, "wb") as file:
        pickle.dump([client.export(), server.export(), name, acquire("initiate").export(), acquire("accept").export()], file)


def import_all(path):
    with open(path, "rb") as file:
        client, server, name, login, keytab = pickle.load(file)
    client, server = gssapi.SecurityContext(token=client), gssapi.SecurityContext(token=server)
    print(server.unwrap(client.wrap(b"hello", True).message).message.decode(), server.initiator_name)
    print(values(gssapi.Name(token=name, composite=True), b"auth-indicators"))
    print(caller_seen("host", gssapi.Credentials(token=login), gssapi.Credentials(token=keytab)))


def accept_with_copies():
    acceptor = acquire("accept")
    added = gssapi.Credentials(raw.add_cred(acceptor, service("host"), SPNEGO, "accept", mutate_input=False).creds)
    for copy in (acceptor, added, gssapi.Credentials(token=acceptor.export())):
        print(caller_seen("host", acceptor=copy), caller_seen("web", acceptor=copy))


def accept_with_earlier_export(keytab):
    """Our own mechanisms export a credential as an earlier release's interposer did."""
    exported = gssapi.Credentials(usage="accept", mechs=[ECMA], store={"keytab": keytab}).export()
    kerberos = bytes(KERBEROS)
    acceptor = gssapi.Credentials(token=len(kerberos).to_bytes(4, "big") + kerberos + exported[4 + len(bytes(ECMA)):])
    print(caller_seen("host", acceptor=acceptor), caller_seen("web", acceptor=acceptor))


def accept_twice(target, *replay_cache):
    acceptor = acquire("accept", rcache=replay_cache[0]) if replay_cache else None
    token = initiator(target).step()
    for _ in range(2):
        print(outcome(lambda: raw.display_name(raw.accept_sec_context(token, acceptor).initiator_name).name.decode()))


def call_after_microsofts_identifier(*targets):
    """A token under this identifier goes straight to MIT's mechanism, which has no key for it."""
    microsofts = gssapi.OID.from_int_seq("1.2.840.48018.1.2.2")
    token = initiator("web").step().replace(bytes(KERBEROS), bytes(microsofts), 1)
    acceptor = gssapi.Credentials(usage="accept", mechs=[microsofts])
    print(outcome(lambda: raw.accept_sec_context(token, acceptor) and "accepted").split()[0])
    call(*targets)


def accept_as(name, *targets):
    acceptor = acquire("accept", gssapi.Name(name, gssapi.NameType.hostbased_service))
    for target in targets:
        print(caller_seen(target, acceptor=acceptor))


def register_keytab(path, *targets):
    assert gss.krb5_gss_register_acceptor_identity(path.encode()) == 0
    call(*targets)


def set_options(target, *own_name):
    def login():
        return acquire("initiate", service(own_name[0]) if own_name else None)

    limited = login()
    raw.krb5_set_allowable_enctypes(limited, [AES128])
    client = connect(target, limited)[0]
    print(client.initiator_name, key_type(client))
    plain = login()
    raw.set_cred_option(NO_CI_FLAGS, plain)
    for credential in (login(), plain):
        client = initiator(target, credential)
        client.step()
        print(Flag.confidentiality in client.actual_flags)
    client, server = connect(target, login(), flags=Flag.mutual_authentication | Flag.dce_style)
    print(server.initiator_name, Flag.dce_style in server.actual_flags)


def limit_acceptor(target):
    usual = key_type(connect(target)[1])
    for allowed in ([AES128, AES256, 19, 20], [AES128 if usual != AES128 else AES256]):
        acceptor = acquire("accept", service(target))
        raw.krb5_set_allowable_enctypes(acceptor, allowed)
        print(caller_seen(target, acceptor=acceptor))
    print(caller_seen(target, acceptor=acceptor, flags=Flag.mutual_authentication | Flag.dce_style))
    print(outcome(acceptor.export))


def import_from_libkrb5(keytab, cache):
    acceptor, login = raw.Creds(), raw.Creds()
    raw.krb5_import_cred(acceptor, keytab=open_in_libkrb5("kt", keytab))
    raw.krb5_import_cred(login, cache=open_in_libkrb5("cc", cache))
    print(caller_seen("host", gssapi.Credentials(token=raw.export_cred(login)), gssapi.Credentials(acceptor)))


def keep_delegation_in_memory(target):
    delegated = connect(target, flags=Flag.mutual_authentication | Flag.delegate_to_peer)[1].delegated_creds
    os.environ["KRB5CCNAME"] = "FILE:/dev/null"
    raw.store_cred_into({b"ccache": b"MEMORY:kept"}, delegated, usage="initiate", overwrite=True)
    print(raw.krb5_ccache_name(b"MEMORY:kept").decode(), caller_seen("host"))
    print(raw.krb5_ccache_name(None).decode(), caller_seen("host").split()[0])


def impersonate(own_name, who, target):
    own = acquire("initiate", service(own_name))
    acting = gssapi.Credentials(raw.acquire_cred_impersonate_name(own, user(who), usage="initiate").creds)
    print(caller_seen(target, acting), raw.inquire_cred_by_oid(acting, IMPERSONATOR), raw.inquire_cred_by_oid(own, IMPERSONATOR))


def proxy(own_name, target):
    both = acquire("both", service(own_name), ccache="MEMORY:own", client_keytab=os.environ["KRB5_KTNAME"])
    print(caller_seen(target, connect(own_name, acceptor=both)[1].delegated_creds))


def log_in(password, *verifying_keytab):
    store = {"keytab": verifying_keytab[0], "verify": ""} if verifying_keytab else {}
    print(caller_seen("host", acquire("initiate", user("alice"), password=password, **store)))


def show_key_type(target):
    server = connect(target)[1]
    print(server.initiator_name, key_type(server))


def use_default_beside_delegation(own_cache):
    flags = Flag.mutual_authentication | Flag.delegate_to_peer
    delegated = connect("web", flags=flags, mechanism=ECMA)[1].delegated_creds
    os.environ["KRB5CCNAME"] = own_cache
    for mechanism in (KERBEROS, IAKERB):
        print(outcome(lambda: len(initiator("host", delegated, mechanism=mechanism).step()) and "started"))
    print(caller_seen("host", acquire("initiate")))
    raw.release_cred(delegated)
    print(caller_seen("host"), len(initiator("host", mechanism=IAKERB).step()) and "started")


def use_stored_delegation(cache, own_cache):
    flags = Flag.mutual_authentication | Flag.delegate_to_peer
    delegated = connect("web", flags=flags, mechanism=ECMA)[1].delegated_creds
    raw.store_cred_into({b"ccache": cache.encode()}, delegated, usage="initiate", overwrite=True)
    raw.release_cred(delegated)
    os.environ["KRB5CCNAME"] = own_cache
    stored = acquire("initiate", ccache=cache)
    print(caller_seen("host", stored), caller_seen("host"), sep="\n")


try:
    globals()[sys.argv[1]](*sys.argv[2:])
except gssapi.exceptions.GSSError as error:
    sys.exit(str(error))
