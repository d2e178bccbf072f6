#!/usr/bin/env escript
%%! -noinput +S 1 +sbwt none +sbwtdcpu none +sbwtdio none -kernel logger_level none

%% Erlang's megaco stack as a controller, driven by erlang.py.
%%
%% Frames on standard input are commands: a verb, a number that names the command in its result,
%% and arguments, with a zero byte between them. Frames on standard output are JSON events. The
%% transport is those frames too, so that the tests own the sockets and decide each datagram's fate.
-module(controller).
-mode(compile).

-include_lib("megaco/include/megaco.hrl").
-include_lib("megaco/include/megaco_message_v3.hrl").

-export([main/1, send_message/2]).
-export([handle_connect/3, handle_disconnect/4, handle_syntax_error/4, handle_message_error/4,
         handle_trans_request/4, handle_unexpected_trans/4, handle_trans_request_abort/5]).

main([]) ->
    ok = megaco:start(),
    persistent_term:put(record_fields, record_fields()),
    register(pipe, open_port({fd, 0, 1}, [{packet, 4}, binary, eof])),
    register(main, self()),
    serve().

serve() ->
    receive
        {_, {data, Frame}} ->
            [Verb, Number, Rest] = split(Frame, 3),
            dispatch(binary_to_atom(Verb), binary_to_integer(Number), Rest),
            serve();
        {_, eof} ->
            halt(0)
    end.

%% Only a call waits for the gateway; everything else runs in the order it was given.
dispatch(call, Number, Arguments) -> spawn(fun() -> run(call, Number, Arguments) end);
dispatch(Verb, Number, Arguments) -> run(Verb, Number, Arguments).

run(Verb, Number, Arguments) ->
    try command(Verb, Arguments) of
        Value -> emit(#{event => result, number => Number, value => Value})
    catch _:Reason ->
        emit(#{event => result, number => Number, failure => describe(Reason)})
    end.

split(Bytes, 1) ->
    [Bytes];
split(Bytes, Count) ->
    [First, Rest] = binary:split(Bytes, <<0>>),
    [First | split(Rest, Count - 1)].

%%% Commands

command(decode, Bytes) ->
    decode(Bytes);
command(start, Arguments) ->
    [Name, Tokens] = split(Arguments, 2),
    Codec = maps:get(Tokens, #{<<"long">> => megaco_pretty_text_encoder,
                               <<"short">> => megaco_compact_text_encoder}),
    Retransmission = #megaco_incr_timer{wait_for = 200, factor = 1, incr = 50, max_retries = 60},
    %% A repeated registration has a version 1 header even after another was agreed.
    ok = megaco:start_user(mid(Name), [{user_mod, ?MODULE}, {user_args, [Name]},
                                       {send_mod, ?MODULE}, {encoding_mod, Codec},
                                       {encoding_config, []}, {strict_version, false},
                                       {request_timer, Retransmission}]);
command(stop, Name) ->
    [megaco:cancel(Connection, stopped) || Connection <- connections(Name)],
    [megaco:disconnect(Connection, stopped) || Connection <- connections(Name)],
    megaco:stop_user(mid(Name));
command(deliver, Arguments) ->
    [Name, Bytes] = split(Arguments, 2),
    Handle = megaco:user_info(mid(Name), receive_handle),
    megaco:receive_message(Handle#megaco_receive_handle{protocol_version = dynamic},
                           whereis(main), Name, Bytes);
command(call, Arguments) ->
    [Name, Version, Text] = split(Arguments, 3),
    {transactionRequest, Request} = transaction(Version, "Transaction", Text),
    [Connection] = connections(Name),
    ok = megaco:update_conn_info(Connection, protocol_version, binary_to_integer(Version)),
    case megaco:call(Connection, Request#'TransactionRequest'.actions, []) of
        {_, {ok, Replies}} -> Replies;
        {_, {error, #'ErrorDescriptor'{} = Error}} -> Error;
        {_, {error, Reason}} -> error(Reason)
    end;
command(answer, Arguments) ->
    [Handler, Version, Text] = split(Arguments, 3),
    {transactionReply, Reply} = transaction(Version, "Reply", Text),
    {_, Result} = element(#'TransactionReply'.transactionResult, Reply),
    list_to_pid(binary_to_list(Handler)) ! {answer, Result},
    ok.

mid(Name) -> {domainName, #'DomainName'{name = binary_to_list(Name)}}.

connections(Name) -> megaco:user_info(mid(Name), connections).

decode(Bytes) ->
    case megaco_pretty_text_encoder:decode_message([], dynamic, Bytes) of
        {ok, #'MegacoMessage'{mess = Message}} -> Message;
        {error, Reason} -> error(Reason)
    end.

transaction(Version, Kind, Text) ->
    Bytes = iolist_to_binary(["MEGACO/", Version, " <test> ", Kind, "=1{", Text, "}"]),
    #'Message'{messageBody = {transactions, [Transaction]}} = decode(Bytes),
    Transaction.

%%% What the stack calls

send_message(Name, Bytes) ->
    emit(#{event => send, name => Name, hex => binary:encode_hex(iolist_to_binary(Bytes))}).

handle_connect(_Connection, _Version, _Name) -> ok.

handle_disconnect(_Connection, _Version, _Reason, _Name) -> ok.

handle_syntax_error(_Handle, _Version, Error, Name) ->
    emit(#{event => fault, name => Name, text => describe(Error)}),
    no_reply.

handle_message_error(_Connection, _Version, Error, Name) ->
    emit(#{event => fault, name => Name, text => describe(Error)}).

handle_trans_request(Connection, Version, Actions, Name) ->
    megaco:update_conn_info(Connection, protocol_version, Version),
    emit(#{event => request, name => Name, handler => pid_to_list(self()), version => Version,
           actions => Actions}),
    receive {answer, Result} -> {discard_ack, Result} end.

%% Second copies of replies and abandoned requests are normal on UDP.
handle_unexpected_trans(_Connection, _Version, _Transaction, _Name) -> ok.

handle_trans_request_abort(_Connection, _Version, _Id, _Handler, _Name) -> ok.

%%% Terms as JSON

emit(Event) ->
    port_command(pipe, json(Event)),
    ok.

describe(Term) -> iolist_to_binary(io_lib:format("~0P", [Term, 40])).

%% The records of versions 1 and 2 are prefixes of those of version 3.
record_fields() ->
    Header = filename:join([code:lib_dir(megaco), "include", "megaco_message_v3.hrl"]),
    {ok, Forms} = epp:parse_file(Header, []),
    maps:from_list([{Name, [element(3, element(3, Field)) || Field <- Fields]}
                    || {attribute, _, record, {Name, Fields}} <- Forms]).

json(Number) when is_integer(Number) -> integer_to_list(Number);
json(Boolean) when is_boolean(Boolean) -> atom_to_list(Boolean);
json(Atom) when is_atom(Atom) -> json(atom_to_binary(Atom));
json(Text) when is_binary(Text) -> [$", [escape(Byte) || <<Byte>> <= Text], $"];
json(Map) when is_map(Map) ->
    [${, lists:join($,, [[json(Key), $:, json(Value)] || {Key, Value} <- maps:to_list(Map)]), $}];
json(List) when is_list(List) ->
    case List =/= [] andalso io_lib:printable_latin1_list(List) of
        true -> json(list_to_binary(List));
        false -> [$[, lists:join($,, [json(Item) || Item <- List]), $]]
    end;
json(#megaco_term_id{id = Levels}) ->
    json(iolist_to_binary(lists:join($/, Levels)));
json(Tuple) when is_tuple(Tuple) ->
    [Tag | Values] = tuple_to_list(Tuple),
    case {persistent_term:get(record_fields), Values} of
        {#{Tag := Fields}, _} ->
            Pairs = lists:zip(lists:sublist(Fields, length(Values)), Values),
            json(maps:from_list([{record, Tag} | [P || {_, V} = P <- Pairs, V =/= asn1_NOVALUE]]));
        {_, [Value]} ->
            json(#{choice => Tag, value => Value})
    end.

escape(Byte) when Byte < $\s; Byte > $~; Byte =:= $"; Byte =:= $\\ ->
    io_lib:format("\\u~4.16.0b", [Byte]);
escape(Byte) ->
    Byte.
