#!/usr/bin/env escript
%% Checks DER against the modules in schemas/, with Erlang's ASN.1 compiler.
%%
%%   reencode.escript SCHEMA_DIR WORK_DIR JOB...
%%
%% The modules are compiled into WORK_DIR, which concurrent runs must not share.
%% Each job prints one line. The exit status is 1 if any failed, 2 for wrong usage.
%%
%%   Module:Type:FILE
%%       Decodes FILE and its open types, and must encode the same bytes again.
%%       For the six ECMA-235 tokens, FILE includes the framing.
%%
%%   --encode Module:Type:TERMFILE:OUTFILE
%%       Encodes the one Erlang term in TERMFILE. A SEQUENCE is a map, a CHOICE
%%       is {Name, Value}, an OID is a tuple, and an open type is either its
%%       bytes or {open, Module, Type, Value}. One of the six tokens is
%%       #{thisMech => Oid, innerContextToken => Value}.
%%
%% Erlang treats times and character strings as plain bytes, so their formats
%% and alphabets go unchecked.

-mode(compile).

main([SchemaDir, WorkDir | Args]) when Args =/= [] ->
    Jobs = parse_jobs(Args),
    case attempt(fun() -> compile_schemas(SchemaDir, WorkDir) end) of
        {ok, _} -> ok;
        {error, Why} -> stop(1, Why)
    end,
    Passed = [report(Job) || Job <- Jobs],
    halt(case lists:member(false, Passed) of true -> 1; false -> 0 end);
main(_) ->
    usage().

usage() ->
    stop(2, "usage: reencode.escript SCHEMA_DIR WORK_DIR "
            "{Module:Type:FILE | --encode Module:Type:TERMFILE:OUTFILE}...").

stop(Status, Message) ->
    io:format(standard_error, "~ts~n", [Message]),
    halt(Status).

parse_jobs([]) ->
    [];
parse_jobs(["--encode", Spec | Rest]) ->
    case string:split(Spec, ":", all) of
        [Module, Type, In, Out] ->
            [{Spec, fun() -> write(type(Module, Type), In, Out) end} | parse_jobs(Rest)];
        _ ->
            usage()
    end;
parse_jobs([Spec | Rest]) ->
    case re:split(Spec, ":", [{parts, 3}, {return, list}, unicode]) of
        [Module, Type, File] ->
            [{Spec, fun() -> check(type(Module, Type), File) end} | parse_jobs(Rest)];
        _ ->
            usage()
    end.

type(Module, Type) ->
    {list_to_atom(Module), list_to_atom(Type)}.

report({Spec, Run}) ->
    {Outcome, Text} = attempt(Run),
    io:format("~ts: ~ts~n", [Spec, Text]),
    Outcome =:= ok.

attempt(Run) ->
    try {ok, Run()} catch throw:{failed, Why} -> {error, Why} end.

fail(Format, Args) ->
    throw({failed, io_lib:format(Format, Args)}).

on_file(_, ok) -> ok;
on_file(_, {ok, Result}) -> Result;
on_file(File, {error, Why}) -> fail("~ts: ~ts", [File, file:format_error(Why)]).

%% Compiling

compile_schemas(SchemaDir, WorkDir) ->
    Names = [filename:rootname(File) || File <- filelib:wildcard("*.asn1", SchemaDir)],
    Names =:= [] andalso fail("no *.asn1 in ~ts", [SchemaDir]),
    on_file(WorkDir, filelib:ensure_dir(filename:join(WorkDir, "any"))),
    true = code:add_patha(WorkDir),
    Source = fun(Name) -> filename:join(SchemaDir, Name ++ ".asn1") end,
    Imports = [{Name, imports(Source(Name))} || Name <- Names],
    [compile_schema(Source(Name), WorkDir) || Name <- import_order(Imports)].

compile_schema(File, WorkDir) ->
    case asn1ct:compile(File, [ber, der, maps, undec_rest, {outdir, WorkDir}, {i, WorkDir}]) of
        ok -> ok;
        {error, Why} -> fail("~ts does not compile: ~0P", [File, Why, 20])
    end.

imports(File) ->
    Text = on_file(File, file:read_file(File)),
    Code = re:replace(Text, "--.*?(--|$)|/\\*(?s:.*?)\\*/", " ", [global, multiline]),
    case re:run(Code, "\\bFROM\\s+([A-Z][\\w-]*)", [global, {capture, [1], list}]) of
        {match, Found} -> lists:append(Found);
        nomatch -> []
    end.

import_order([]) ->
    [];
import_order(Pending) ->
    IsPending = fun(Name) -> lists:keymember(Name, 1, Pending) end,
    case lists:partition(fun({_, Needs}) -> lists:any(IsPending, Needs) end, Pending) of
        {_, []} -> fail("circular imports: ~0p", [Pending]);
        {Blocked, Ready} -> [Name || {Name, _} <- Ready] ++ import_order(Blocked)
    end.

%% Checking

check(Type, File) ->
    Bytes = on_file(File, file:read_file(File)),
    case token_ids(Type) of
        unframed ->
            round_trip(Type, Bytes);
        Ids ->
            #{innerContextToken := Inner} = round_trip({'Ecma235', 'Token'}, Bytes),
            Id = token_id(round_trip(Type, Inner)),
            lists:member(Id, Ids) orelse fail("the token's identifier is ~4.16.0B", [Id])
    end,
    "same".

%% ECMA-235 4.1 and 4.4.
token_ids({'Ecma235', 'InitialContextToken'}) -> [16#0100];
token_ids({'Ecma235', 'TargetResultToken'}) -> [16#0200];
token_ids({'Ecma235', 'ErrorToken'}) -> [16#0300, 16#0400];
token_ids({'Ecma235', 'MICToken'}) -> [16#0101];
token_ids({'Ecma235', 'WrapToken'}) -> [16#0201];
token_ids({'Ecma235', 'ContextDeleteToken'}) -> [16#0301];
token_ids({'SesameV5', 'InitialContextToken'}) -> [16#0100];
token_ids({'SesameV5', 'ErrorToken'}) -> [16#0300];
token_ids(_) -> unframed.

token_id(#{ictContents := Contents}) -> token_id(Contents);
token_id(#{trtContents := Contents}) -> token_id(Contents);
token_id(#{pmtContents := Contents}) -> token_id(Contents);
token_id(#{cdtContents := Contents}) -> token_id(Contents);
token_id(#{tokenId := Id}) -> Id;
token_id(#{tokenType := Bytes}) -> binary:decode_unsigned(Bytes).

round_trip({_, Name} = Type, Bytes) ->
    Value = decode(Type, Bytes),
    case encode(Type, Value) of
        Bytes ->
            descend(Value),
            Value;
        Other ->
            At = binary:longest_common_prefix([Bytes, Other]),
            fail("~s differs at its byte ~b: read ~s (~b bytes), encoded ~s (~b bytes)",
                 [Name, At, excerpt(Bytes, At), byte_size(Bytes),
                  excerpt(Other, At), byte_size(Other)])
    end.

excerpt(Bytes, At) ->
    binary:encode_hex(binary:part(Bytes, At, min(12, byte_size(Bytes) - At))).

descend(Map) when is_map(Map) ->
    [round_trip(Type, Bytes) || {Type, Bytes} <- open_types(Map)],
    descend(maps:values(Map));
descend({_Choice, Value}) -> descend(Value);
descend(List) when is_list(List) -> lists:foreach(fun descend/1, List);
descend(_) -> ok.

%% The open types directly inside a SEQUENCE, which is known by its field names.
open_types(#{kdSchemeOID := Scheme} = Block) ->
    Parts = maps:with([targetKDSpart, targetPart], Block),
    {Arc, [Number]} = lists:split(tuple_size(Scheme) - 1, tuple_to_list(Scheme)),
    Dialects = [M || M <- ['Ecma235', 'SesameV5'], M:'kd-schemes'() =:= list_to_tuple(Arc)],
    case {Dialects, Number, maps:to_list(Parts)} of
        {[_], 1, [{targetPart, Part}]} -> [{{'Kerberos', 'Ticket'}, Part}];
        {['Ecma235'], 2, [{targetKDSpart, Part}]} -> [{{'Kerberos', 'Ticket'}, Part}];
        {[Dialect], 3, [{targetKDSpart, Part}]} -> [{{Dialect, 'PublicTicket'}, Part}];
        {['Ecma235'], 4, [{targetKDSpart, Part}]} -> [{{'Ecma235', 'SPKM-REQ'}, Part}];
        {['Ecma235'], 5, [{targetPart, Part}]} -> [{{'Ecma235', 'SPKM-REQ'}, Part}];
        {[_], 6, [{targetPart, Part}]} -> [{{'Ecma235', 'SPKM-REQ'}, Part}];
        _ -> fail("no syntax for key scheme ~w with parts ~w", [Scheme, maps:keys(Parts)])
    end;
open_types(#{'req-data' := #{channelId := _}, 'key-estb-req' := Key, 'tok-id' := 0}) ->
    [{{'Ecma235', 'KeyEstablishmentData'}, Key}];
open_types(#{attributeType := {objectId, Oid}, attributeValue := Values}) ->
    [{{'Pac', Syntax}, Bytes} || {Name, Syntax} <- value_syntaxes(),
                                 'Pac':Name() =:= Oid,
                                 #{securityValue := {any, Bytes}} <- Values];
open_types(_) ->
    [].

%% Values of any other attribute type stay opaque.
value_syntaxes() ->
    [{'role-type', 'RolePrivilegeValueSyntax'},
     {'access-identity-type', 'AccessPrivilegeValueSyntax'},
     {'primary-group-type', 'PrimaryGroupValueSyntax'},
     {'group-type', 'GroupPrivilegeValueSyntax'},
     {'audit-identity-type', 'AuditIdValueSyntax'},
     {'acceptor-name-type', 'AcceptorNameValueSyntax'},
     {'application-trust-group-type', 'TrustGroupValueSyntax'}].

%% Encoding a term

write(Type, TermFile, OutFile) ->
    case on_file(TermFile, file:consult(TermFile)) of
        [Term] -> on_file(OutFile, file:write_file(OutFile, encode_term(Type, close(Term))));
        _ -> fail("~ts must hold exactly one term", [TermFile])
    end,
    "written".

encode_term(Type, Term) ->
    case {token_ids(Type), Term} of
        {unframed, _} ->
            encode(Type, Term);
        {_, #{innerContextToken := Inner}} ->
            encode({'Ecma235', 'Token'}, Term#{innerContextToken := encode(Type, Inner)});
        _ ->
            fail("a token is #{thisMech => Oid, innerContextToken => Value}", [])
    end.

%% Replaces each {open, ...} with its bytes.
close({open, Module, Name, Value}) -> encode({Module, Name}, close(Value));
close({Choice, Value}) -> {Choice, close(Value)};
close(Map) when is_map(Map) -> maps:map(fun(_, Value) -> close(Value) end, Map);
close(List) when is_list(List) -> [close(Value) || Value <- List];
close(Other) -> Other.

%% The generated codecs

decode({_, Name} = Type, Bytes) ->
    case codec(decode, Type, Bytes) of
        {ok, Value, <<>>} -> Value;
        {ok, _, Rest} -> fail("~b trailing bytes after ~s", [byte_size(Rest), Name])
    end.

encode(Type, Value) ->
    {ok, Bytes} = codec(encode, Type, Value),
    Bytes.

codec(Direction, {Module, Name}, Input) ->
    code:ensure_loaded(Module) =:= {module, Module} orelse fail("no module ~s", [Module]),
    case Module:Direction(Name, Input) of
        {error, Why} -> fail("cannot ~s ~s: ~0P", [Direction, Name, cause(Why), 16]);
        Result -> Result
    end.

%% Drops the wrapping and the stack trace, but for the innermost generated
%% function, whose name says which type was at fault.
cause({asn1, Why}) ->
    cause(Why);
cause({Why, [{_, _, _, _} | _] = Stack}) ->
    Generated = [F || {_, F, _, _} <- Stack, re:run(atom_to_list(F), "^(en|de)c_") =/= nomatch],
    {Why, lists:sublist(Generated, 1)};
cause(Why) ->
    Why.
